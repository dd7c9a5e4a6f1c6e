"""`plan_for`: an answer that the user gives, if the rules allow it."""

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.verdicts import Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.studies.search import Finding


def given(model: FastModel, elements: list[Id]) -> Finding:
    """The state in which exactly these elements are open."""
    opened = _open_edges(model.question.graph, frozenset(elements))
    verdicts = Verdicts(model.question, model.reference)
    verdicts.check([opened])
    return Finding(model.corrected(verdicts) or model, verdicts.on(opened), is_given=True)


def _open_edges(graph: SwitchGraph, elements: frozenset[Id]) -> Array:
    wanted = elements.union(graph.isolation)
    closed = graph.edges_in(wanted)
    if fixed := sorted(wanted ^ graph.with_edges(closed)):
        reasons = [(element, graph.reasons[element]) for element in fixed[:3] if element in graph.reasons]
        why = "".join(f" {element} is left alone because {reason}." for element, reason in reasons)
        raise InputError(f"plan_for must list every open {graph.element}, and cannot change {some(fixed)}.{why}")
    opened = graph.nearest_tree(closed)
    if graph.open_elements(opened) != wanted:
        raise InputError(f"plan_for is not a radial configuration that the rules allow: it {_why_not(graph, wanted)}.")
    joints = graph.wiring.closed_joints(wanted)
    if len(short := graph.wiring.short_of_phases(joints, graph.wiring.live(joints))):
        raise InputError(f"plan_for leaves bus {some(graph.wiring.index[short], 5)} without a phase that it needs.")
    return opened


def _why_not(graph: SwitchGraph, wanted: frozenset[Id]) -> str:
    wiring = graph.wiring
    closed = graph.edges_in(wanted)
    joints = wiring.closed_joints(wanted)
    needed = wiring.live(wiring.closed_joints(graph.open_elements(graph.start)))
    dead = needed & ~wiring.live(joints)
    at_buses = dead & (wiring.table == "bus") & ~graph.inner
    has_levels = len(set(graph.edge_tier.tolist())) > 1
    if at_buses.any():
        return f"cuts off buses that could be supplied: {some(wiring.index[at_buses], 5)}"
    if graph.element == "switch" and (lines := dead & (wiring.table == "line")).any():
        return f"opens line {some(wiring.index[lines], 5)} at both ends. A live line stays live, so open one end only"
    if closed.sum() > graph.n_nodes - (components(graph.n_nodes, graph.ends[closed]).max() + 1) and not has_levels:
        return "leaves a loop closed"
    faults = []
    if np.count_nonzero(~closed) < graph.n_loops or has_levels:
        faults.append("leaves a loop closed")
    if len(graph.spare_edges):
        faults.append("energises something empty")
    if has_levels:
        faults.append("supplies buses from below or from another phase")
    return ", or ".join(faults) or "leaves something dead that could be supplied"
