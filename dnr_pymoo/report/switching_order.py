"""The plan as a switching order: a row for each step, with its place and a box to tick."""

from collections.abc import Iterator

from dnr_pymoo.common.errors import some
from dnr_pymoo.report import html
from dnr_pymoo.report.outage_words import first_optional_step, ordered_by_hand, ordered_steps
from dnr_pymoo.report.replay import is_fault
from dnr_pymoo.report.words import Row, figure, plural
from dnr_pymoo.result import ByHand, Result, Step, in_words
from dnr_pymoo.studies.plan.with_devices import CONNECT, ON_DEVICES

_MOST_ORDERS = 50
_BOX = "\N{BALLOT BOX}"
PURPOSES = {
    "isolate": "isolate",
    "reclose": "close again",
    "resupply": "restore supply",
    "open_loop": "open a loop",
    "transfer": "move load",
    "shed": "switch load off",
    CONNECT: "connect a device",
}
_SIGNATURES = '<p class="signatures"><span>Date</span><span>Checked by</span><span>Carried out by</span></p>'


def operation(result: Result, step: Step, is_order: bool = True) -> str:
    element = result.wiring.label(result.element, step.index)
    return f"{step.action} {element}" if is_order else f"{element} {'open' if step.action == 'open' else 'closed'}"


def purpose(result: Result, step: Step) -> str:
    remarks = [PURPOSES[step.purpose]]
    if step.purpose == "isolate" and step.index in result.tripped:
        remarks.append("it has tripped, so check that it is open")
    if step.purpose == "reclose" and step.index not in result.wiring.remote:
        remarks.append("replace the fuse")
    elif step.index in result.wiring.fuses:
        remarks.append("a fuse")
    if step.index in result.wiring.remote:
        remarks.append("remote")
    if step.joins_substations:
        remarks.append("JOINS TWO SUBSTATIONS")
    return "; ".join(remarks)


def state_afterwards(step: Step) -> str:
    shape = "meshed" if step.meshed else "radial"
    if step.within_limits:
        return f"{shape}, within limits"
    if step.adds_violation:
        return f"{shape}, BEYOND LIMITS: {in_words(step.violations[0])}"
    return f"{shape}, no new violation"


def switching_order(result: Result, subject: str) -> Iterator[str]:
    steps, count = result.steps, ordered_steps(result)
    by_hand = ordered_by_hand(result)
    yield '<section class="order">'
    if count or by_hand:
        yield html.heading("Switching order") + html.paragraph(subject, "printed")
        yield html.paragraph(" ".join(_introduction(result)))
        yield _table(result, steps, range(1, count + 1), by_hand, True, "plan") + _SIGNATURES
    if count < len(steps):
        yield html.heading("Not an order: these steps end beyond limits")
        yield html.paragraph("They show what was tried. Do not carry them out.", "verdict bad")
        yield _table(result, steps, range(count + 1, len(steps) + 1), [], False, "tried")
    if not steps and not by_hand:
        yield html.heading("Switching order")
        yield html.paragraph("Nothing to operate." if result.has_plan else "No plan was made.")
    yield html.paragraph(f"Open {plural(result)} in the end: {some(result.best.open, 10_000) or 'none'}.")
    yield "</section>"


def orders_of_schedule(result: Result, subject: str) -> Iterator[str]:
    assert result.schedule is not None
    yield '<section class="order">' + html.heading("Switching orders")
    planned = [(number, period) for number, period in enumerate(result.schedule.periods, 1) if period.steps]
    if result.adds_violation:
        yield html.paragraph(
            "There are none, as this schedule breaks a limit or its cap. Do not carry it out.", "verdict bad"
        )
    elif not planned:
        yield html.paragraph("Nothing to operate." if result.has_plan else "No plan was made.")
    else:
        yield html.paragraph(subject, "printed")
        yield html.paragraph(" ".join([*_introduction(result), "Each change is checked at the load of its first row."]))
        for count, (number, period) in enumerate(planned[:_MOST_ORDERS]):
            numbers, name = range(1, len(period.steps) + 1), f"plan{number}" if count else "plan"
            yield html.heading(f"Period {number}, from {period.name}", level=3)
            yield _table(result, period.steps, numbers, [], True, name)
        if len(planned) > _MOST_ORDERS:
            yield html.paragraph(f"schedule.csv and result.json have the steps of all {len(planned):,} changes.")
        yield _SIGNATURES
    yield "</section>"


def _introduction(result: Result) -> Iterator[str]:
    yield from (note for note in result.notes if note.startswith(ON_DEVICES))
    if is_fault(result):
        yield "It starts once protection has tripped."
    yield "Keep this order. Each row shows the state after its step."
    if any(not step.within_limits and not step.adds_violation for step in result.all_steps):
        yield '"No new violation" means that a limit is broken as it was before, and no more.'
    if is_fault(result) and not result.adds_violation and (first := first_optional_step(result)):
        yield f"The steps from {first} on can wait."


def _table(result: Result, steps: list[Step], numbers: range, by_hand: list[ByHand], is_order: bool, name: str) -> str:
    figures = {"loss (kW)": ("loss_kw", 2), "lowest p.u.": ("vm_min_pu", 4)}
    if any(step.loading_percent is not None for step in steps):
        figures["loading (%)"] = "loading_percent", 1
    if any(step.unsupplied_kw for step in steps):
        figures["off (kW)"] = "unsupplied_kw", 1
    box = _BOX if is_order else ""
    rows: list[Row] = []
    tones = []
    for number in numbers:
        step = steps[number - 1]
        values = (figure(getattr(step, key), digits) for key, digits in figures.values())
        what = operation(result, step, is_order), step.place, purpose(result, step)
        rows.append([str(number), *what, *values, state_afterwards(step), box])
        tones.append("bad" if step.adds_violation else "caution" if step.joins_substations else "")
    for action in reversed(by_hand):
        blanks = [""] * (len(figures) + 1)
        rows.insert(action.after_step, ["-", action.operation, action.reason, PURPOSES[action.purpose], *blanks, box])
        tones.insert(action.after_step, "caution")
    what_title, box_title = ("operation", "done") if is_order else ("state", "")
    titles = ["step", what_title, "place", "purpose", *figures, "afterwards", box_title]
    return html.table([titles, *rows], (1, 2, 3, len(titles) - 2), "wide steps", tones, name)
