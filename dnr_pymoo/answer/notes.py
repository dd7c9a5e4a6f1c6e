"""What a user should know about a result, in sentences."""

from collections.abc import Iterator

from dnr_pymoo.errors import some
from dnr_pymoo.powerflow.solver import fallback_note
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import State, Step


def notes(problem: DNRProblem, best: State, steps: list[Step]) -> Iterator[str]:
    yield from problem.network.notes
    if problem.solver.fallback:
        yield fallback_note(problem.solver.fallback)
    if problem.codification.count[0] == 1:
        yield _nothing_to_choose(problem)
    if best.unsupplied_buses:
        yield (
            f"No configuration can supply {len(best.unsupplied_buses):,} bus(es) "
            f"with {best.unsupplied_kw:,.1f} kW of load: {some(best.unsupplied_buses)}."
        )
    if best.violations and problem.network.outage:
        yield "Resupplying every bus that can be reached breaks limits. No load was shed to avoid that."
    if flagged := [number for number, step in enumerate(steps, 1) if not step.within_limits]:
        yield f"The network is beyond its limits after step {some(flagged)} of the switching plan."


def _nothing_to_choose(problem: DNRProblem) -> str:
    network, settings = problem.network, problem.settings
    if network.outage:
        why = "the outage leaves no other way to feed the buses"
    elif settings.locked:
        why = "the locked elements leave no other. Try locking fewer"
    elif network.graph.element == "switch":
        why = (
            "no loop holds a second switch that could open in place of its open one. "
            "Try switchable=lines, which lets every line open"
        )
    else:
        why = "it has no tie lines, and so no loops. Add the normally open lines, as open or out of service"
    return f"There is nothing to choose: the network has only one radial configuration, because {why}."
