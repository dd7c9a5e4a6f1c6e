"""What a user should know about a result, in sentences."""

from collections.abc import Iterator

import numpy as np

from dnr_pymoo.common.errors import some
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import State, Step


def notes(problem: DNRProblem, best: State, steps: list[Step], needs_start: bool, sheds: bool) -> Iterator[str]:
    yield from problem.network.notes
    if needs_start:
        yield (
            "pandapower diverges from its default start, and was started from the sweep's voltages. network.json holds "
            "them as init_vm_pu and init_va_degree in its user_pf_options, so runpp solves it without any argument."
        )
    if any(violation.limit == "radial" for violation in best.violations):
        yield "No radial configuration that was tried has a power-flow solution, so the network stays meshed as it is."
    if trouble := problem.solver.physics.judge.trouble:
        yield f"Some states that were tried count as having no solution. {trouble}"
    if (approximated := problem.solver.approximated) and problem.solver.has_sweep:
        yield (
            f"The search saw {some(approximated)} only roughly. pandapower, with all controllers acting, "
            "chose among its best configurations and their neighbours."
        )
    if problem.solver.fallback:
        yield problem.solver.fallback_note
    if problem.codification.count[0] == 1:
        yield _nothing_to_choose(problem)
    network = problem.network
    beyond_reach = ~network.graph.wiring.supplied_buses(network.graph.open_elements(problem.present))
    if lost_kw := network.load_kw[beyond_reach].sum():
        buses = sorted(set(network.found.index[np.flatnonzero(beyond_reach)].tolist()) & set(best.unsupplied_buses))
        what = f"{len(buses):,} bus(es) with {lost_kw:,.1f} kW of load"
        yield f"No allowed configuration can supply {what}: {some(buses)}."
    elif best.unsupplied_buses and not best.unsupplied_kw:
        yield f"Bus {some(best.unsupplied_buses)} is dead, and has no load."
    if best.violations and network.outage and not sheds:
        yield "Resupplying every bus within reach breaks limits. No load was shed to avoid that: shed=true would."
    if flagged := {number: step for number, step in enumerate(steps, 1) if not step.within_limits}:
        worst = _worst(list(flagged.values()))
        yield f"The network is beyond its limits after step {some(flagged)} of the plan: {worst}."
    load_kw = problem.network.load_kw.sum() - best.unsupplied_kw
    if best.loss_kw is not None and problem.network.scenarios is None and 0 < best.loss_kw < 1e-4 * load_kw:
        yield f"The loss is only {best.loss_kw / load_kw:.1e} of the load. Check the units of voltages and powers."


def _worst(steps: list[Step]) -> str:
    violations = [violation for step in steps for violation in step.violations]
    found = ["the power flow does not converge"] if any(own.limit == "convergence" for own in violations) else []
    for limit, pick, text in (
        ("loading_percent", max, "loading up to {:,.0f} %"),
        ("max_p_mw", max, "a source at {:,.3f} MW"),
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
    elif settings.locked or settings.movable is not None:
        why = "the elements that may move leave no other. Try locking fewer"
    elif any(note.startswith("Left alone") for note in network.notes):
        why = "what is left alone, as the other notes say, leaves no other"
    elif network.graph.element == "switch" or network.found.operable is not None:
        why = (
            "no loop holds a second switch that could open in place of its open one. "
            "Try switchable=lines, which lets every line open"
        )
    else:
        why = "it has no tie lines, and so no loops. Add the normally open lines, as open or out of service"
    return f"There is nothing to choose: the network has only one radial configuration, because {why}."
