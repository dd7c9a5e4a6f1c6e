"""What a result says of interruptions: the indices of a state, each load's share, and what gets worse."""

from collections.abc import Iterator

import pandas as pd

from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import Reliability, State

_NOTICEABLE = 1e-3  # as a share of an index
TITLES = {"saifi": "SAIFI", "saidi_h": "SAIDI", "ens_kwh": "the energy not supplied"}


def reliability_of(question: Question, state: frozenset[Id]) -> Reliability | None:
    if question.reliability is None:
        return None
    saifi, saidi_h, ens_kwh = question.reliability.exposure(state).indices.tolist()
    return Reliability(saifi, saidi_h, saidi_h / saifi if saifi else None, ens_kwh)


def by_load(question: Question, after: frozenset[Id]) -> pd.DataFrame | None:
    """A load without supply has no figures."""
    if question.reliability is None:
        return None
    customers = question.reliability.failures.customers
    bus = question.found.index[customers.bus]
    table = pd.DataFrame({"load": customers.load, "bus": bus, "customers": customers.number})
    for when, state in (("before", question.graph.present), ("after", after)):
        exposure = question.reliability.exposure(state)
        table[f"failures_{when}"] = exposure.failures[customers.bus]
        table[f"hours_{when}"] = exposure.hours[customers.bus]
    return table


def worsened(before: State, after: State) -> dict[str, float]:
    """By the title of each index that is noticeably worse, the share by which. Both must supply the same load."""
    if before.reliability is None or after.reliability is None or before.unsupplied_kw != after.unsupplied_kw:
        return {}
    pairs = {
        title: (getattr(before.reliability, key), getattr(after.reliability, key)) for key, title in TITLES.items()
    }
    return {title: new / old - 1 for title, (old, new) in pairs.items() if new > old * (1 + _NOTICEABLE) > 0}


def reliability_notes(question: Question) -> Iterator[str]:
    if question.reliability is not None and question.reliability.assumes_breakers:
        yield "For the reliability indices, a remote-controlled breaker is assumed on each feeder that has none."
