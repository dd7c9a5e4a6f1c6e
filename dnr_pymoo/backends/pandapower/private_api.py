"""All that is taken from pandapower's private API. `tests/test_internals.py` fails when it moves."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapower import pandapowerNet
from pandapower.auxiliary import _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pf.run_newton_raphson_pf import _run_newton_raphson_pf
from pandapower.pypower.idx_brch import BR_R, BR_STATUS, BR_X, F_BUS, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BS, BUS_I, BUS_TYPE, GS, NONE, PD, PQ, QD, REF, VA, VM
from pandapower.pypower.idx_gen import GEN_BUS, VG
from pandapower.pypower.makeYbus import branch_vectors
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from dnr_pymoo.common.arrays import Array

# Where capacitors can lift a voltage above this, there may be two solutions, and a sweep may find the other one.
RESONANT_PU = 1.25

_MOST_SWEEPS = 60
_SETTLED = 1e-6
_EXACT = 1e-11  # so that Newton's method has next to nothing left to do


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
    ppc: dict[str, Any]
    options: dict[str, Any]


def case_of(net: pandapowerNet) -> Case:
    """The first half of `runpp` with its defaults. It changes `net`."""
    fixed = {"numba": False, "check_connectivity": False, "init_vm_pu": 1.0}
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
        bus = case["bus"].real
        branch = case["branch"]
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
        ppc={key: value for key, value in case.items() if key != "internal"},
        options=net._options | {"init_va_degree": "flat", "lightsim2grid": False},
    )


def solve_part(
    case: Case, rows: Array, ends: Array, power: Array, shunt: Array, held: Array
) -> tuple[Array, Array] | None:
    """pandapower's equations for some two-ports of a case, between nodes of one's own. All is per unit.

    Its Newton method starts from the sweep's voltages, and so is called only if they miss its tolerance.
    `held` is the voltage at the sources, and 0 elsewhere. Returns by load case the voltage magnitudes, and the power
    into both ends of each two-port; None if it does not converge.
    """
    size = len(held)
    if held.all():
        return None
    places = np.append(ends[:, [0, 0, 1, 1]], np.arange(size)), np.append(ends[:, [0, 1, 0, 1]], np.arange(size))
    admittance = coo_array((np.append(case.admittance[rows], shunt), np.array(places, np.int32)), (size, size))
    voltage = _swept(admittance, held, -power, _EXACT, RESONANT_PU)
    if voltage is None:
        return None
    mismatch = abs(voltage * np.conj(admittance @ voltage) + power)[held == 0].max(axis=0)
    for load_case in np.flatnonzero(~(mismatch < case.options["tolerance_mva"])):
        solved = _newton(case, rows, ends, power[:, load_case], shunt, held, voltage[:, load_case])
        if solved is None:
            return None
        voltage[:, load_case] = solved
    at_ends = voltage.T[:, ends]
    currents = (case.admittance[rows].reshape(-1, 2, 2) * at_ends[:, :, None]).sum(axis=3)
    return abs(voltage.T), at_ends * np.conj(currents)


def _newton(
    case: Case, rows: Array, ends: Array, power: Array, shunt: Array, held: Array, start: Array
) -> Array | None:
    size = len(held)
    sources = np.flatnonzero(held)
    base = case.ppc["baseMVA"]
    bus = np.repeat(case.ppc["bus"][:1], size, axis=0)
    bus[:, BUS_I] = np.arange(size)
    bus[:, BUS_TYPE] = np.where(held != 0, REF, PQ)
    bus[:, [PD, QD, GS, BS]] = base * np.column_stack([power.real, power.imag, shunt.real, shunt.imag])
    bus[:, VM] = abs(start)
    bus[:, VA] = np.angle(start, deg=True)
    gen = np.repeat(case.ppc["gen"][:1], len(sources), axis=0)
    gen[:, GEN_BUS] = sources
    gen[:, VG] = abs(held[sources])
    branch = case.ppc["branch"][rows]
    branch[:, [F_BUS, T_BUS]] = ends
    part = {key: value[:0] if isinstance(value, np.ndarray) else value for key, value in case.ppc.items()}
    part |= {"bus": bus, "gen": gen, "branch": branch, "internal": {"ref_gens": np.arange(len(sources))}}
    with warnings.catch_warnings(action="ignore"):
        part = _run_newton_raphson_pf(part, case.options)
    return part["bus"][:, VM].real * np.exp(1j * np.radians(part["bus"][:, VA].real)) if part["success"] else None


def swept_start(net: pandapowerNet) -> dict[str, Any] | None:
    """After `runpp` has diverged: options that start it from the sweep's voltages, or None if that diverges too."""
    internal = (net._ppc or {}).get("internal", {})
    if "V" not in internal:
        return None
    held = np.zeros(len(internal["V"]), complex)
    held[internal["ref"]] = internal["V"][internal["ref"]]
    voltage = _swept(internal["Ybus"], held, internal["Sbus"][:, None], _SETTLED)
    if voltage is None:
        return None
    nodes = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
    kv = net.bus.vn_kv.to_numpy()
    # The open end of a line starts from its bus, so a dead bus takes the voltage of a live one of its level.
    alike = dict(zip(kv[nodes < len(held)], nodes[nodes < len(held)]))
    start = voltage[[node if node < len(held) else alike.get(level, 0) for node, level in zip(nodes, kv)], 0]
    return {"init_vm_pu": abs(start).tolist(), "init_va_degree": np.angle(start, deg=True).tolist()}


def _swept(
    admittance: Any, held: Array, injected: Array, settled: float, most_unloaded: float = np.inf
) -> Array | None:
    """The sweep in matrix form, which takes meshed states too: V = V_unloaded + Y⁻¹ conj(S / V), by node and case."""
    rest = np.flatnonzero(held == 0)
    rows = admittance.tocsr()[rest]
    try:
        solve = splu(rows[:, rest].tocsc(), permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1).solve
    except RuntimeError:  # singular
        return None
    voltage = np.outer(held, np.ones(injected.shape[1]))
    unloaded = solve(-(rows @ held))[:, None]
    if abs(unloaded).max(initial=0) > most_unloaded:
        return None
    latest = unloaded
    for _ in range(_MOST_SWEEPS):
        previous = latest
        with np.errstate(all="ignore"):
            latest = unloaded + solve(np.conj(injected[rest] / previous))
        if abs(latest - previous).max() < settled:
            voltage[rest] = latest
            return voltage
    return None
