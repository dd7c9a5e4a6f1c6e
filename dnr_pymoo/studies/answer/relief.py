"""Violations that switching cannot cure, and that are therefore not worth any loss."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dnr_pymoo.algorithms.branch_exchange import BranchExchange
from dnr_pymoo.backends.pandapower.net.limits import Limits
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import label, some
from dnr_pymoo.common.figures import TOLERANCE, UNDERVOLTAGE
from dnr_pymoo.grid.solution import Solution, worst
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import Violation
from dnr_pymoo.studies.answer.states import Assessor

# By limit: the sign of an excess, and the relief that counts whatever the excess is.
_WORTHWHILE = {"vm_min_pu": (-1, 0.005), "vm_max_pu": (1, 0.005), "loading_percent": (1, 5.0)}
_WORTHWHILE_SHARE = 0.5

# Keeps the present state within a held limit on every engine.
_ROUNDING = 1e-6
_PROBES = 20

# An unbalanced feeder may have dozens of overloaded service drops, and a large grid as many buses beyond their limits.
# Any transfer makes some of them a hair worse.
_SLACK = 0.1


class Held(NamedTuple):
    limits: Limits  # at the present value, wherever a violation is incurable
    note: str


def hold_incurable(problem: DNRProblem, assessor: Assessor, best: frozenset[Id], probe: bool) -> Held | None:
    """With `probe`, branch exchange looks for relief too, so that a weak search does not pass for a hopeless grid.

    Below a shared upstream grid, any added loss shifts all voltages a little. That is no relief worth its price, so
    there no limit is held tighter than `best` keeps it.
    """
    network, limits, found = problem.network, assessor.limits, assessor.solve(best)
    if found is None or not assessor.violations(found):
        return None
    before = network.found
    now = assessor.judge.run(before.present, before) if network.outage else assessor.solve(before.present)
    if now is None or not assessor.violations(now):
        return None
    others = (assessor.solve(network.graph.open_elements(edges)) for edges in _alternatives(problem, probe))
    tried = [found, *(solution for solution in others if solution is not None)]
    slack, held, places = slack_of(problem), {}, []
    otherwise = no_worse_than(limits, found, slack) if problem.is_guided else limits
    at_present = no_worse_than(otherwise, now, slack)
    for limit, (sign, enough) in _WORTHWHILE.items():
        present, allowed = sign * _worst_case(now, limit, sign), sign * getattr(limits, limit)
        relief = present - worst(np.fmin, np.array([sign * _worst_case(own, limit, sign) for own in tried]), 0)
        is_beyond = present - allowed > TOLERANCE * abs(allowed)
        incurable = is_beyond & (relief < np.minimum(_WORTHWHILE_SHARE * (present - allowed), enough))
        held[limit] = np.where(incurable, getattr(at_present, limit), getattr(otherwise, limit))
        places += [assessor.violation(now, limit, 0, row) for row in np.flatnonzero(incurable).tolist()]
    note = _note(places, problem.is_guided, slack)
    return Held(replace(limits, **held), note) if places or problem.is_guided else None


def _note(incurable: list[Violation], is_guided: bool, slack: float) -> str:
    names = some(f"{own.element} {label(own.index, own.name)}" for own in incurable)
    voltage, loading = (slack * _WORTHWHILE[limit][1] for limit in ("vm_max_pu", "loading_percent"))
    how = (
        "Each violation that remains is held at what the least total violation leaves of it, or as it is now if "
        "switching hardly relieves it and that is more. The objective decides the rest."
        if is_guided
        else "They are held at no worse than now, and the objective decides the rest."
    )
    parts = [
        f"The violations at {names} need more than switching, which hardly relieves them." * bool(incurable),
        how,
        f"A held value may grow by {voltage:g} p.u. or {loading:g} points, as any transfer moves it." * bool(slack),
    ]
    return " ".join(filter(None, parts))


def slack_of(problem: DNRProblem) -> float:
    """In a held limit, as a share of the relief that is worthwhile."""
    return _SLACK if problem.is_guided or not problem.solver.has_sweep else 0.0


def no_worse_than(limits: Limits, solution: Solution | None, slack: float = 0.0) -> Limits:
    """The limits, widened wherever this state is beyond them."""
    if solution is None:
        return limits
    wider = {}
    for limit, (sign, enough) in _WORTHWHILE.items():
        present, allowed = sign * _worst_case(solution, limit, sign), sign * getattr(limits, limit)
        wider[limit] = sign * np.where(present > allowed, present + _ROUNDING * abs(present) + slack * enough, allowed)
    return replace(limits, **wider)


def _worst_case(solution: Solution, limit: str, sign: int) -> Array:
    return sign * worst(np.fmax, sign * (solution.loading_percent if limit == "loading_percent" else solution.vm_pu), 0)


def _alternatives(problem: DNRProblem, probe: bool) -> Array:
    if not probe or not problem.n_var:
        return problem.present[None]
    random = np.random.default_rng(0)
    keys = BranchExchange()._do(problem, random.random((_PROBES, problem.n_var)), random)
    opened = problem.codification.decode(keys)
    least = problem.solver.solve(opened)[:, UNDERVOLTAGE:].sum(axis=1).argmin()
    return np.array([problem.present, opened[least]])
