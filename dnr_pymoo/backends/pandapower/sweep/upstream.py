"""A grid in which the upstream network holds its present voltages, so that the feeders below it come apart.

A move then costs a sweep of its own feeders alone. This guides the local search, and judges nothing.
"""

from dataclasses import replace

import numpy as np

from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.backends.pandapower.net.limits import Limits
from dnr_pymoo.backends.pandapower.physics import Physics
from dnr_pymoo.backends.pandapower.sweep.cuts import place_cuts
from dnr_pymoo.backends.pandapower.sweep.grid import build_model
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import joined, on_loops
from dnr_pymoo.kernels.sweep.arrays import Grid

_LEAST_SIZE = 1500  # nodes times load cases; a smaller grid is swept whole in no time


def guide_grid(network: Network, physics: Physics, limits: Limits, exact: Grid, present: Array) -> Grid:
    """`exact` itself, where nothing is gained."""
    if len(exact.nodes) * len(exact.weights) < _LEAST_SIZE or not len(network.graph.edges):
        return exact
    circuit, upstream = physics.circuit, _upstream(network, physics)
    now = physics.solve(network.graph.open_elements(present)) if (upstream & (circuit.source_vm == 0)).any() else None
    if now is None:
        return exact
    case, vm_pu = circuit.case, np.full((len(upstream), len(now.vm_pu)), np.nan)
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
    model = build_model(network, apart, limits)
    grid, order = model.grid, np.argsort(source_vm)
    fed_at = order[np.searchsorted(source_vm[order], grid.branches["source_vm"][grid.heads["branch"]])]
    swing = np.nan_to_num(vm_pu / vm_pu[:, :1], nan=1.0)[fed_at[grid.first_head[:-1]]]
    return exact if model.unmodelled or len(grid.first_head) <= len(exact.first_head) else grid._replace(swing=swing)


def _upstream(network: Network, physics: Physics) -> Array:
    """By node: what lies above all that switches, and what is fed from there with the same load in every state."""
    circuit, graph = physics.circuit, network.graph
    case, cuts = circuit.case, place_cuts(circuit, graph)
    fixed = case.in_service & ~np.isin(cuts.leader[: len(case.ends)], cuts.of_edge)
    ends, sources = cuts.ends[: len(fixed)][fixed], np.flatnonzero(circuit.source_vm)
    is_above = np.pad(case.kv > 1.01 * graph.wiring.kv[graph.vertices[:, 0]].max(), (0, cuts.n_nodes - len(case.kv)))
    above = np.flatnonzero(joined(cuts.n_nodes, ends[is_above[ends].all(axis=1)], sources))
    ends = np.unique(np.sort(ends, axis=1), axis=0)  # parallel transformers are one branch
    above = np.flatnonzero(joined(cuts.n_nodes, ends[on_loops(cuts.n_nodes, ends, above)], above))
    switched = on_loops(cuts.n_nodes, np.vstack([ends, cuts.ends[cuts.of_edge]]), above)[: len(ends)]
    return joined(cuts.n_nodes, ends[~switched], above)[: len(case.kv)]
