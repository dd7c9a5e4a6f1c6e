"""Interruptions in words: the indices, what gets worse, what causes most, and what the limits add."""

import numpy as np
import pandas as pd

from dnr_pymoo.common.errors import counted
from dnr_pymoo.report.words import Row, figure
from dnr_pymoo.result import Result
from dnr_pymoo.studies.reliability import worsened

_MOST_CAUSES = 10


def warning(result: Result) -> str:
    """Empty if nothing gets worse. An outage makes its own comparison."""
    worse = {} if result.question.outage else worsened(result.initial, result.best)
    if not worse:
        return ""
    rises = ", ".join(f"{title} by {share:.1%}" for title, share in worse.items())
    return f"RELIABILITY GETS WORSE: {rises}."


def causes(result: Result) -> list[Row]:
    """The elements whose faults cost the customers most hours in the answer, with a heading."""
    model, wiring = result.question.reliability, result.wiring
    assert model is not None
    before, after = (model.exposure(frozenset(state.open)).caused for state in (result.initial, result.best))
    rows = [["fault on", "failures a year", "SAIDI before (min)", "SAIDI after (min)", "not supplied after (kWh)"]]
    worst = np.lexsort((-after[:, 2], -after[:, 1]))[:_MOST_CAUSES]
    worst = worst[after[worst].any(axis=1)]
    for vertex, element in zip(worst.tolist(), wiring.elements_at(worst)):
        minutes = (figure(60 * caused[vertex, 1], 2) for caused in (before, after))
        rate = f"{model.failures.per_year[vertex]:.3g}"
        rows.append([wiring.label(*element), rate, *minutes, figure(after[vertex, 2], 1)])
    return rows


def energy_within_limits(result: Result) -> list[Row]:
    """Rows for the table of a fault study. A fault without an answer is left out of both sums."""
    if result.best.reliability is None:
        return []
    studies = [table.dropna(subset="ens_kwh") for table in (result.faults, result.faults_after) if table is not None]
    titles = {"textbook_ens_kwh": "by the textbook", "ens_kwh": "within limits"}
    return [
        [f"Energy not supplied, {how} (kWh a year)", *(figure(table[column].sum(), 1) for table in studies)]
        for column, how in titles.items()
    ]


def missing_capacity(result: Result) -> list[Row]:
    """The faults of the present state for which the limits add most energy, with a heading. Empty if there are none."""
    if result.faults is None or result.best.reliability is None:
        return []
    faults: pd.DataFrame = result.faults.assign(added=result.faults["ens_kwh"] - result.faults["textbook_ens_kwh"])
    faults = faults[faults["added"] > 1e-6].sort_values("added", ascending=False, kind="stable")
    rows = [
        [result.wiring.label(element, index), figure(textbook, 1), figure(real, 1)]
        for element, index, textbook, real in faults[["element", "index", "textbook_ens_kwh", "ens_kwh"]].to_numpy()
    ]
    if not rows:
        return []
    title = f"fault on ({counted(len(rows), 'fault')} in all)" if len(rows) > _MOST_CAUSES else "fault on"
    return [[title, "by the textbook (kWh a year)", "within limits (kWh a year)"], *rows[:_MOST_CAUSES]]


def assumption(result: Result) -> str:
    times = result.config["reliability"]
    return (
        f"Reliability: one permanent fault at a time. Remote control takes {times['remote_h']:g} h, and a crew's "
        f"switching {times['switching_h']:g} h. As in the textbooks, the indices hold no transfer to any limit."
    )
