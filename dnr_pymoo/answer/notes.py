"""What a user should know about a result, in sentences."""

from collections.abc import Iterator

from dnr_pymoo.errors import some
from dnr_pymoo.network.elements import flags, numbers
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
    if flagged := {number: step for number, step in enumerate(steps, 1) if not step.within_limits}:
        worst = _worst(list(flagged.values()))
        yield f"The network is beyond its limits after step {some(flagged)} of the plan: {worst}."
    load = problem.network.net.load
    load_kw = 1e3 * (numbers(load, "p_mw") * numbers(load, "scaling"))[flags(load)].sum() - best.unsupplied_kw
    if best.loss_kw is not None and problem.network.scenarios is None and 0 < best.loss_kw < 1e-4 * load_kw:
        yield f"The loss is only {best.loss_kw / load_kw:.1e} of the load. Check the units of voltages and powers."


def _worst(steps: list[Step]) -> str:
    violations = [violation for step in steps for violation in step.violations]
    found = ["the power flow does not converge"] if any(own.limit == "convergence" for own in violations) else []
    for limit, pick, text in (
        ("loading_percent", max, "loading up to {:,.0f} %"),
        ("vm_min_pu", min, "voltage down to {:.3f} p.u."),
        ("vm_max_pu", max, "voltage up to {:.3f} p.u."),
    ):
        if values := [own.value for own in violations if own.limit == limit and own.value is not None]:
            found.append(text.format(pick(values)))
    return ", ".join(found).removesuffix(".")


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
