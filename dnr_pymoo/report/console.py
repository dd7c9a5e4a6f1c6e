"""A progress bar and a short table for a terminal; plain lines for a pipe."""

import os
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from dnr_pymoo.common.errors import counted, label, some
from dnr_pymoo.report import fault_words, placement_words, reliability_words, schedule_words, words
from dnr_pymoo.report.headline import headline, verdict
from dnr_pymoo.report.outage_words import ordered_by_hand, ordered_steps
from dnr_pymoo.report.switching_order import PURPOSES, operation, purpose
from dnr_pymoo.report.tables import aligned
from dnr_pymoo.result import Progress, Result, Step

_SECONDS_BETWEEN_LINES = 5.0
_MOST_LISTED = 25
_MOST_ZONES = 5


@contextmanager
def progress_display(quiet: bool) -> Iterator[Callable[[Progress], None] | None]:
    if quiet or not (sys.stdout.isatty() and sys.stderr.isatty()):
        yield None if quiet else _Lines()
        return
    bars: list[tqdm] = []  # opened late, so that messages from setting up do not break into it

    def update(progress: Progress) -> None:
        if not bars:
            columns, rows = shutil.get_terminal_size()
            layout = {"bar_format": "{bar:24} {elapsed}  {desc}", "ncols": columns - 1, "nrows": rows}
            bars.append(tqdm(desc=_line(progress), total=100, leave=False, miniters=0, **layout))
        bars[0].set_description_str(_line(progress), refresh=False)
        bars[0].update(min(round(100 * progress.share), 100) - bars[0].n)

    try:
        yield update
    finally:
        for bar in bars:
            bar.close()


class _Lines:
    def __init__(self) -> None:
        self.due = 0.0

    def __call__(self, progress: Progress) -> None:
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(_line(progress), file=sys.stderr, flush=True)


def _line(progress: Progress) -> str:
    if "bound" in progress.objectives:
        gap = "" if progress.gap_percent is None else f", gap {progress.gap_percent:.2f}%"
        return f"proving: at least {progress.objectives['bound']:.6g} kW{gap}"
    best = ", ".join(f"{name} {value:.6g}" for name, value in progress.objectives.items())
    return f"generation {progress.generation}: {best if progress.feasible else 'nothing within limits yet'}"


def show(text: str) -> None:
    """Print without the control characters that a name from a file may hold. A closed pipe is no error."""
    try:
        print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def one_line(result: Result) -> str:
    search, lost_kw = result.search, result.best.unsupplied_kw
    gap = f", gap {words.figure(result.bound.gap_percent, 2)}%" if result.bound else ""
    lost = f" with {lost_kw:,.1f} kW of load UNSUPPLIED" if lost_kw else ""
    loss = f"{words.figure(result.best.loss_kw, 2)} kW"
    if result.schedule is not None:
        loss = f"{words.figure(result.schedule.energy_kwh, 2)} kWh in {counted(len(result.schedule.periods), 'period')}"
    others = ((name, value) for name, value in result.best.objectives.items() if name != "loss" and value is not None)
    loss += "".join(f", {name} {value:.6g}" for name, value in others)
    return f"    {result.status}: {loss}{lost}, {search.generations} generations, {search.seconds:.2f} s{gap}"


def describe(result: Result, title: str, folder: Path) -> str:
    parts = [_paragraphs([f"{title}: {headline(result)}"])]
    if result.faults is not None:
        parts += [*_fault_study(result), _paragraphs([f"The new configuration: {verdict(result)}"])]
    if result.question.outage:
        parts += _steps(result)
    if result.schedule is None:
        parts += [aligned(words.comparison(result)), _paragraphs([words.bound_sentence(result)]), _changes(result)]
    else:
        parts += _schedule(result)
    if result.best.placed:
        parts.append(aligned(placement_words.device_rows(result), (0, 1)))
    if result.best.reliability is not None:
        worst = some((row[0] for row in reliability_words.causes(result)[1 : _MOST_ZONES + 1]), _MOST_ZONES)
        parts.append(_paragraphs([f"The faults that cost most hours without supply: {worst or 'none'}."]))
    if result.front:
        rows = words.front_rows(result, 12)
        parts.append(f"The front:\n{aligned(rows, text_columns=(len(rows[0]) - 1,))}")
        parts.append(words.on_the_front(result))
    parts.append(_paragraphs(words.violation_sentences(result.violations, 10)))
    parts.append(_paragraphs([f"Note: {note}" for note in result.notes]))
    parts.append(f"{_paragraphs([words.search_sentence(result)])}\nFiles: {folder}")
    return "\n\n".join(part for part in parts if part)


def _schedule(result: Result) -> list[str]:
    periods = aligned(schedule_words.period_rows(result, _MOST_LISTED, with_names=False), (1, 4, 5, 6))
    order = "The order of each change's steps matters: schedule.csv and the report have it."
    is_order = bool(result.all_steps) and not result.adds_violation
    more = schedule_words.rest(result, _MOST_LISTED) or (order if is_order else "")
    return [aligned(schedule_words.comparison(result)), periods, more]


def _changes(result: Result) -> str:
    lines = [f"Open {words.plural(result)}: {some(result.best.open, _MOST_LISTED) or 'none'}"]
    if result.question.outage and result.steps:  # whose order matters, and has been shown
        return _paragraphs(lines)
    names = result.wiring.names[result.element]
    titles = ("Closed in that state", "Open in that state") if result.adds_violation else ("To close", "To open")
    for title, indices in zip(titles, words.changes(result)):
        if indices:
            lines.append(f"{title}: {some((label(index, names.get(index)) for index in indices), _MOST_LISTED)}")
    return _paragraphs(lines)


def _steps(result: Result) -> list[str]:
    count = ordered_steps(result)
    rows = [
        [str(number), operation(result, step), purpose(result, step), f"{step.unsupplied_kw:,.1f}", _warning(step)]
        for number, step in enumerate(result.steps[: min(count, _MOST_LISTED)], 1)
    ]
    for action in reversed([action for action in ordered_by_hand(result) if action.after_step <= _MOST_LISTED]):
        rows.insert(action.after_step, ["-", action.operation, PURPOSES[action.purpose], "", ""])
    parts = [aligned([["step", "operation", "purpose", "then off (kW)", ""], *rows], (1, 2, 4))] if count else []
    if count > _MOST_LISTED:
        parts.append(f"switching.csv and the report have all {count:,} steps.")
    if tried := [operation(result, step, is_order=False) for step in result.steps[count:]]:
        parts.append(_paragraphs([f"Tried, but it ends beyond limits: {some(tried, _MOST_LISTED)}."]))
    return parts


def _warning(step: Step) -> str:
    return "BEYOND LIMITS" if step.adds_violation else ""


def _fault_study(result: Result) -> list[str]:
    assert result.faults is not None
    worst = fault_words.zones(result.faults)[:_MOST_ZONES]
    lines = [f"  {fault_words.what_fails(zone)}: {fault_words.outcome(result, zone[0])}" for zone in worst]
    counts = fault_words.counts(result)
    return [aligned(counts), _paragraphs(["The worst zones now (faults.csv has all):", *lines])]


def _paragraphs(texts: list[str]) -> str:
    if not sys.stdout.isatty():
        return "\n".join(texts)
    width = min(shutil.get_terminal_size().columns, 120)
    return "\n".join(textwrap.fill(text, width, subsequent_indent="  ") for text in texts)
