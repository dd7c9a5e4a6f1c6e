"""What a study has found, before its result is put together."""

from typing import NamedTuple

import pandas as pd

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.reference import Reference
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.result import Schedule, State
from dnr_pymoo.studies.claims import Claims
from dnr_pymoo.studies.plan.plan import Plan


class Outcome(NamedTuple):
    initial: State
    best: State
    claims: Claims
    plan: Plan
    notes: list[str]
    as_found: Reference  # solves `initial`
    model: FastModel  # with the user's limits, and with the devices and load cases that `best` is a state of
    after: Solution | None  # of the whole answer
    front: list[State] = []
    series: pd.DataFrame | None = None
    schedule: Schedule | None = None
