"""An answer that leaves load off, and the note that says who and why."""

from dnr_pymoo.common.errors import label, some
from dnr_pymoo.common.figures import UNDERVOLTAGE
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import Violation
from dnr_pymoo.studies.answer.finding import Finder
from dnr_pymoo.studies.restoration.shedding import causes, shed

_MOST_ROUNDS = 10


def with_load_off(finder: Finder, chosen: frozenset[Id]) -> frozenset[Id]:
    """`chosen` itself if it is within limits, or if leaving load off does not help."""
    problem, assessor = finder.problem, finder.assessor
    if not problem.network.outage:
        if not finder.settings.faults:
            remark("shed=true changes nothing without an outage.")
        return chosen
    beyond = problem.solver.reference.figures(assessor.solve(chosen))[UNDERVOLTAGE:].any()
    if not beyond and not any(own.limit == "operations" for own in assessor.state(chosen).violations):
        return chosen
    best = finder.graph.nearest_tree(finder.graph.edges_in(chosen))
    for _ in range(_MOST_ROUNDS):
        partly = shed(finder.problem, finder.assessor, best, finder.settings.seed)
        if partly is None or not finder.include([partly], of_limits_only=True):
            break
    if partly is None:
        remark("Leaving load off does not bring the network within its limits, so none is left off.")
        return chosen
    finder.include([partly], of_limits_only=False)
    _explain(finder, chosen, partly)
    return partly


def _explain(finder: Finder, chosen: frozenset[Id], partly: frozenset[Id]) -> None:
    assessor, load_kw = finder.assessor, finder.problem.network.load_kw
    off = assessor.wiring.supplied_buses(chosen) & ~assessor.wiring.supplied_buses(partly) & (load_kw > 0)

    def named(buses: list[int], most: int) -> str:
        return some((label(bus, assessor.wiring.names["bus"].get(bus)) for bus in buses), most)

    if off.any():
        why = (
            f" Supplying bus {named(buses, 3)} as well would break {_limit(violations[0])}."
            for buses, violations in causes(finder.problem, assessor, partly)
            if violations
        )
        who = named(assessor.buses[off].tolist(), 25)
        remark(f"To keep the limits, {load_kw[off].sum():,.1f} kW of load stays off, at bus {who}.{''.join(why)}")


def _limit(own: Violation) -> str:
    if own.value is None:
        return "the power flow, which would have no solution"
    place = f" at {own.element} {label(own.index, own.name)}" if own.element else ""
    return f"{own.limit}{place} ({own.value:.5g} against {own.allowed:g})"
