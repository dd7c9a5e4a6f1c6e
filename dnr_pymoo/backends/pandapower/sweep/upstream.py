"""A grid in which the upstream network holds its present voltages, so that the feeders below it come apart.

A move then costs a sweep of its own feeders alone. This guides the local search, and decides nothing.
"""

from dataclasses import replace

import numpy as np

from dnr_pymoo.backends.pandapower.reference import PandapowerReference
from dnr_pymoo.backends.pandapower.sweep.circuit import Circuit
from dnr_pymoo.backends.pandapower.sweep.cuts import place_cuts
from dnr_pymoo.backends.pandapower.sweep.grid import build_grid
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import joined, on_loops
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.kernels.sweep.arrays import Grid

_LEAST_SIZE = 1500  # nodes times load cases; a smaller grid is swept whole in no time


def with_upstream_held(question: Question, reference: PandapowerReference, exact: Grid) -> Grid:
    """`exact` itself, where nothing is gained."""
    graph, circuit = question.graph, reference.circuit
    if len(exact.nodes) * len(exact.weights) < _LEAST_SIZE or not len(graph.edges):
        return exact
    upstream = _upstream(graph, circuit)
    if not (upstream & (circuit.source_vm == 0)).any():
        return exact
    now = reference.solve(graph.open_elements(graph.start))
    if now is None:
        return exact
    case = circuit.case
    vm_pu = np.full((len(upstream), len(now.vm_pu)), np.nan)
    vm_pu[case.node_of_bus] = now.vm_pu.T
    held = upstream & ~np.isnan(vm_pu[:, 0])
    # A source is told from the others by its voltage, so no two may be equal.
    source_vm = np.where(held, vm_pu[:, 0] + 1e-13 * np.arange(len(held)), circuit.source_vm)
    apart = replace(
        circuit,
        case=replace(case, in_service=case.in_service & ~held[case.ends].all(axis=1) | circuit.ideal),
        source_vm=source_vm,
        source_max_p=np.where(held, np.nan, circuit.source_max_p),
    )
    built = build_grid(question, apart)
    grid = built.grid
    if built.unmodelled or len(grid.first_head) <= len(exact.first_head):
        return exact
    order = np.argsort(source_vm)
    fed_at = order[np.searchsorted(source_vm[order], grid.branches["source_vm"][grid.heads["branch"]])]
    return grid._replace(swing=np.nan_to_num(vm_pu / vm_pu[:, :1], nan=1.0)[fed_at[grid.first_head[:-1]]])


def _upstream(graph: SwitchGraph, circuit: Circuit) -> Array:
    """By node: what lies above all that switches, and what is fed from there with the same load in every state."""
    case = circuit.case
    cuts = place_cuts(circuit, graph)
    fixed = case.in_service & ~np.isin(cuts.leader[: len(case.ends)], cuts.of_edge)
    ends = cuts.ends[: len(fixed)][fixed]
    is_above = np.pad(case.kv > 1.01 * graph.wiring.kv[graph.vertices[:, 0]].max(), (0, cuts.n_nodes - len(case.kv)))
    above = np.flatnonzero(joined(cuts.n_nodes, ends[is_above[ends].all(axis=1)], np.flatnonzero(circuit.source_vm)))
    ends = np.unique(np.sort(ends, axis=1), axis=0)  # parallel transformers are one branch
    above = np.flatnonzero(joined(cuts.n_nodes, ends[on_loops(cuts.n_nodes, ends, above)], above))
    switched = on_loops(cuts.n_nodes, np.vstack([ends, cuts.ends[cuts.of_edge]]), above)[: len(ends)]
    return joined(cuts.n_nodes, ends[~switched], above)[: len(case.kv)]
