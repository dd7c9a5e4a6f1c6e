"""What a study has found, before its plan is made and its result is put together."""

from typing import NamedTuple

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.result import State
from dnr_pymoo.studies.claims import Claims


class Outcome(NamedTuple):
    initial: State
    best: State
    front: list[State]
    claims: Claims
    model: FastModel  # of the user's question, on the network that `best` is a state of
    planning: FastModel  # its reference solver checks the steps. They keep its limits, which may be held.
    notes: list[str]
