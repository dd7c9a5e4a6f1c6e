"""Lines that look like switches and ties, but cannot serve as such."""

from collections.abc import Iterator

import numpy as np

from dnr_pymoo.backends.opendss.survey import Survey
from dnr_pymoo.backends.opendss.wiring import Wired, across
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.graphs import on_loops
from dnr_pymoo.grid.switching.phases import MOST_DEGREES

_EDIT = "Set the bus of that end to the bus and nodes that the tie really meets, and open the tie."


def held_lines(survey: Survey, wired: Wired) -> Iterator[tuple[list[str], str]]:
    """Lines that must stay as they are, with the reason."""
    wiring = wired.wiring
    conductors = wired.wiring.conductors
    assert conductors is not None
    lines = wired.branches[: wiring.n_lines]
    yield sorted(survey.open_conductors.keys() - survey.open_lines), "only some of its phases are open"
    yield survey.locked, "its SwtControl is locked"
    duplicates = (name.removeprefix("line.") for name in survey.model.duplicates if name.startswith("line."))
    yield sorted(duplicates), "several lines have that name, so no command can tell them apart"
    ties = (line for line in lines if line.name in survey.open_lines)
    crossed = [line.name for line in ties if _turns_unequally(across(survey, line))]
    yield crossed, "it crosses two phases"

    # Lines side by side count as one here, because they open together.
    spans = np.sort(wiring.joints[: 2 * wiring.n_lines, 0].reshape(-1, 2), axis=1)
    spans, span = np.unique(spans[~wiring.open_lines], axis=0, return_inverse=True)
    others = wiring.joints[2 * wiring.n_lines :]
    on_loop = on_loops(wiring.n_vertices, np.vstack([spans, others]), wiring.sources)[span.ravel()]
    closed = wiring.in_service[conductors.branch]
    on_conductor_loop = on_loops(len(conductors.bus), conductors.links[closed], conductors.fed)
    real = conductors.branch[closed][on_conductor_loop] - wiring.n_buses
    rows = np.setdiff1d(np.flatnonzero(~wiring.open_lines)[on_loop], real)
    yield wiring.elements[rows].tolist(), "it carries a phase that the branches beside it lack"


def _turns_unequally(degrees: Array) -> bool:
    return bool((abs((degrees - degrees[:1] + 180) % 360 - 180) > 2 * MOST_DEGREES).any())


def check_ties(survey: Survey, wired: Wired, has_outage: bool, notes: list[str]) -> None:
    """Refuse a model in which no operable line lies on a loop, even with every line closed."""
    wiring = wired.wiring
    model = survey.model
    ends = wiring.joints[: 2 * wiring.n_lines, 0].reshape(-1, 2)
    on_loop = on_loops(wiring.n_vertices, wiring.joints, wiring.sources)[: 2 * wiring.n_lines : 2]
    operable = np.ones(wiring.n_lines, bool) if wiring.operable is None else wiring.operable
    is_stub = (np.bincount(wiring.joints[:, 0], minlength=wiring.n_vertices) == 1) & ~wiring.powered & ~wiring.shunted
    is_stub[wiring.sources] = False
    is_odd = np.array(["open" in name or "." in name for name in wiring.index.tolist()])  # as 300_open, or 13.4.5.6
    is_switch = np.array([line.is_switch for line in wired.branches[: wiring.n_lines]], bool)
    has_choice = (on_loop & operable).any()
    is_tie = is_odd[ends] | (wiring.open_lines | (is_switch & ~has_choice))[:, None]
    rows, sides = np.nonzero(is_stub[ends] & is_tie)
    stubs = zip(wiring.elements[rows[:6]], wiring.index[ends[rows, sides]])
    loose = [f"{line} ends at {bus} ({model.place(f'line.{line}')})" for line, bus in stubs]
    advice = f"Line {'; line '.join(loose)}, where nothing else is connected. {_EDIT}" if loose else ""
    if has_choice or has_outage:
        if loose:
            notes.append(f"Some ties form no loop. {advice}")
    elif (on_loop & wiring.open_lines).any():
        ties = some(wiring.elements[on_loop & wiring.open_lines])
        raise InputError(
            f"{model.path}: line {ties} is open, but is no switch. Add switch=yes, or use switchable=lines."
        )
    else:
        advice = advice or "Add the normally open ties as lines with switch=yes, each followed by Open Line.name 1."
        raise InputError(f"{model.path}: no switch lies on a loop, so there is nothing to choose. {advice}")
