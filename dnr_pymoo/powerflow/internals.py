"""All that is taken from pandapower's private API. `tests/test_internals.py` fails when it moves."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapower import pandapowerNet
from pandapower.auxiliary import _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower.idx_brch import BR_R, BR_STATUS, BR_X, F_BUS, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BS, BUS_TYPE, GS, NONE, PD, QD
from pandapower.pypower.makeYbus import branch_vectors
from scipy.sparse.linalg import splu

from dnr_pymoo.compiled import Array

_MOST_SWEEPS, _SETTLED = 60, 1e-6


@dataclass(frozen=True)
class Case:
    """A net as nodes and two-ports, in pandapower's own model. Powers are in MVA, and admittances per unit."""

    node_of_bus: Array  # by row of `net.bus`
    kv: Array  # by node, as are the next two
    power: Array
    shunt: Array
    ends: Array  # by two-port, as are the next four
    in_service: Array
    admittance: Array  # from-from, from-to, to-from, to-to
    ratio: Array
    shift_degree: Array
    first: dict[str, int]  # each table's first two-port
    switch_rows: Array  # of the switches that are two-ports


def case_of(net: pandapowerNet) -> Case:
    """The first half of `runpp` with its defaults. It changes `net`."""
    fixed = {"numba": False, "check_connectivity": False}
    with warnings.catch_warnings(action="ignore"):
        _init_runpp_options(
            net,
            algorithm="nr",
            calculate_voltage_angles=True,
            init="auto",
            max_iteration="auto",
            tolerance_mva=1e-8,
            trafo_model="t",
            trafo_loading="current",
            enforce_p_lims=False,
            enforce_q_lims=False,
            voltage_depend_loads=False,
            passed_parameters=fixed,
            **fixed,
        )
        case = _pd2ppc(net)[0]
        bus, branch = case["bus"].real, case["branch"]
        usable = branch.copy()
        usable[(branch[:, BR_R] == 0) & (branch[:, BR_X] == 0), BR_X] = 1.0  # only of branches that are out
        to_to, from_from, from_to, to_from = branch_vectors(usable, len(branch))
    ends = branch[:, [F_BUS, T_BUS]].real.astype(np.int64)
    return Case(
        node_of_bus=net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()],
        kv=bus[:, BASE_KV],
        power=bus[:, PD] + 1j * bus[:, QD],
        shunt=bus[:, GS] + 1j * bus[:, BS],
        ends=ends,
        in_service=(branch[:, BR_STATUS].real > 0) & (bus[ends, BUS_TYPE] != NONE).all(axis=1),
        admittance=np.column_stack([from_from, from_to, to_from, to_to]),
        ratio=np.where(branch[:, TAP].real == 0, 1.0, branch[:, TAP].real),
        shift_degree=branch[:, SHIFT].real,
        first={table: span[0] for table, span in net._pd2ppc_lookups["branch"].items()},
        switch_rows=np.flatnonzero(net._impedance_bb_switches),
    )


def swept_start(net: pandapowerNet) -> dict[str, Any] | None:
    """After `runpp` has diverged: options that start it from the sweep's voltages, or None if that diverges too.

    This is the sweep in matrix form, so that it takes meshed states too.
    """
    internal = net._ppc["internal"]
    if "V" not in internal:
        return None
    voltage, sources, admittance = internal["V"].copy(), internal["ref"], internal["Ybus"].tocsr()
    rest = np.setdiff1d(np.arange(len(voltage)), sources)
    try:
        solve = splu(admittance[rest][:, rest].tocsc()).solve
    except RuntimeError:  # singular
        return None
    unloaded = own = solve(-admittance[rest][:, sources] @ voltage[sources])
    for _ in range(_MOST_SWEEPS):
        last, own = own, unloaded + solve(np.conj(internal["Sbus"][rest] / own))
        if abs(own - last).max() < _SETTLED:
            voltage[rest] = own
            nodes, kv = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()], net.bus.vn_kv.to_numpy()
            # The open end of a line starts from its bus, so a dead bus takes the voltage of a live one of its level.
            alike = dict(zip(kv[nodes < len(voltage)], nodes[nodes < len(voltage)]))
            start = voltage[[node if node < len(voltage) else alike.get(own, 0) for node, own in zip(nodes, kv)]]
            return {"init_vm_pu": abs(start).tolist(), "init_va_degree": np.angle(start, deg=True).tolist()}
    return None
