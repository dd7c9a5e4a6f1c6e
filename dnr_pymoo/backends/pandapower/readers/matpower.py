"""A MATPOWER case as a pandapower net. Buses keep their numbers, and branches are numbered from 1."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandapower as pp

from dnr_pymoo.backends.pandapower.net.limits import BY_POWER
from dnr_pymoo.backends.pandapower.net.validation import TOO_NEGATIVE, is_too_negative
from dnr_pymoo.backends.pandapower.readers.builder import add_buses, add_lines
from dnr_pymoo.backends.pandapower.readers.matpower_file import COLUMNS, CaseFile, parse_case
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.capacity import LARGEST_BUS_INDEX, MOST_BUSES, check_size
from dnr_pymoo.common.errors import InputError, raise_faults

_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_DC_STATUS = 2  # a column, from 0
_USED = {
    "bus": ("idx_bus", "BUS_I BUS_TYPE PD QD GS BS VA BASE_KV VMAX VMIN"),
    "gen": ("idx_gen", "GEN_BUS PG QG VG GEN_STATUS"),
    "branch": ("idx_brch", "F_BUS T_BUS BR_R BR_X BR_B RATE_A TAP SHIFT BR_STATUS"),
}
_NO_GENERATOR = "is of type 3 but has no generator. Give it one to make it a source, or else type 1"
Columns = dict[str, Array]


def read_matpower(path: Path) -> pp.pandapowerNet:
    case = parse_case(path)
    base = case.names.get(f"{case.struct}.baseMVA", np.empty(0))
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"{path} is no MATPOWER case: {case.struct}.baseMVA must be set to a number above 0.")
    for row, values in enumerate(case.names.get(f"{case.struct}.dcline", ())):
        if values[_DC_STATUS : _DC_STATUS + 1].tolist() != [0]:
            raise InputError(f"{path}, line {case.lines[f'{case.struct}.dcline'][row]}: DC lines are not supported.")
    column = {name: values for table in _USED for name, values in _columns(path, case, table)}
    check_size("buses", len(column["BUS_I"]), MOST_BUSES)
    raise_faults(str(path), list(_faults(case, column)))

    # A case in per unit alone may leave the voltage at 0; any value then gives the same flows.
    column["BASE_KV"] = np.where(column["BASE_KV"] == 0, 1.0, column["BASE_KV"])
    net = pp.create_empty_network(name=path.stem, sn_mva=base.item())
    index = column["BUS_I"].astype(np.int64)
    names = case.bus_names if len(case.bus_names) == len(index) else None
    add_buses(net, index, names, column["BASE_KV"], column["PD"], column["QD"])
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = column["VMIN"], column["VMAX"]
    net.bus["in_service"] = column["BUS_TYPE"] != _ISOLATED
    has_shunt = (column["GS"] != 0) | (column["BS"] != 0)
    if has_shunt.any():
        pp.create_shunts(net, index[has_shunt], q_mvar=-column["BS"][has_shunt], p_mw=column["GS"][has_shunt])
    _add_generators(net, column)
    _add_branches(net, column)
    net.line[BY_POWER] = net.trafo[BY_POWER] = True
    return net


def _columns(path: Path, case: CaseFile, table: str) -> Iterator[tuple[str, Array]]:
    group, names = _USED[table]
    needed = max(COLUMNS[group][name] for name in names.split())
    matrix = case.names.get(f"{case.struct}.{table}")
    if matrix is None or not matrix.size:
        raise InputError(f"{path} is no MATPOWER case: {case.struct}.{table} is missing or empty.")
    if matrix.shape[1] < needed:
        line = case.lines[f"{case.struct}.{table}"][0]
        raise InputError(f"{path}, line {line}: {case.struct}.{table} has {matrix.shape[1]} columns, not {needed}.")
    return ((name, matrix[:, COLUMNS[group][name] - 1]) for name in names.split())


def _faults(case: CaseFile, column: Columns) -> Iterator[str]:
    buses = column["BUS_I"]
    repeated = np.ones(len(buses), bool)
    repeated[np.unique(buses, return_index=True)[1]] = False
    checks = [
        (name, np.isnan(values) if name in ("VMAX", "RATE_A") else ~(abs(values) < 1e15), "is not a usable number")
        for name, values in column.items()
    ]
    is_index = (buses == np.floor(buses)) & (buses >= 0) & (buses <= LARGEST_BUS_INDEX)
    checks += [
        ("BUS_I", ~is_index, f"must be a whole number up to {LARGEST_BUS_INDEX:,}"),
        ("BUS_I", repeated, "is a duplicate"),
        ("BUS_TYPE", ~np.isin(column["BUS_TYPE"], (1, 2, 3, 4)), "must be 1, 2, 3 or 4"),
        ("BUS_I", (column["BUS_TYPE"] == _REFERENCE) & ~np.isin(buses, column["GEN_BUS"]), _NO_GENERATOR),
        ("BR_R", is_too_negative(column["BR_R"], column["BR_X"]), TOO_NEGATIVE),
        *((name, column[name] < 0, "must not be negative") for name in ("BASE_KV", "RATE_A", "TAP")),
        *((name, ~np.isin(column[name], buses), "is not a bus") for name in ("GEN_BUS", "F_BUS", "T_BUS")),
    ]
    for name, bad, complaint in checks:
        matrix = next(f"{case.struct}.{table}" for table in _USED if name in _USED[table][1].split())
        for row in np.flatnonzero(bad):
            yield f"line {case.lines[matrix][row]}, {matrix} row {row + 1}: {name} {column[name][row]:g} {complaint}"
    fed = np.isin(buses, column["GEN_BUS"][column["GEN_STATUS"] > 0])
    if not (fed & (column["BUS_TYPE"] == _REFERENCE)).any():
        yield "there is no source: no bus of type 3 has a generator in service"


def _add_generators(net: pp.pandapowerNet, column: Columns) -> None:
    running = column["GEN_STATUS"] > 0
    vm_pu = dict(zip(column["GEN_BUS"][running], column["VG"][running]))  # as in MATPOWER, the last on a bus counts
    for row in np.flatnonzero(running):
        bus = int(column["GEN_BUS"][row])
        at = net.bus.index.get_loc(bus)
        if column["BUS_TYPE"][at] == _REFERENCE:
            if bus not in net.ext_grid.bus.to_numpy():
                pp.create_ext_grid(net, bus, vm_pu=vm_pu[bus], va_degree=column["VA"][at])
        elif column["BUS_TYPE"][at] == _PV:
            pp.create_gen(net, bus, p_mw=column["PG"][row], vm_pu=vm_pu[bus])
        else:
            pp.create_sgen(net, bus, p_mw=column["PG"][row], q_mvar=column["QG"][row])


def _add_branches(net: pp.pandapowerNet, column: Columns) -> None:
    start, end = column["F_BUS"].astype(np.int64), column["T_BUS"].astype(np.int64)
    from_kv, to_kv = net.bus.vn_kv.loc[start].to_numpy(), net.bus.vn_kv.loc[end].to_numpy()
    r, x, b = column["BR_R"], column["BR_X"], column["BR_B"]
    closed = column["BR_STATUS"] > 0
    closed &= net.bus.in_service.loc[start].to_numpy() & net.bus.in_service.loc[end].to_numpy()
    tap = np.where(column["TAP"] == 0, 1.0, column["TAP"])
    rating = np.where((column["RATE_A"] == 0) | np.isinf(column["RATE_A"]), np.nan, column["RATE_A"])
    number = np.arange(1, len(start) + 1)

    line = (tap == 1) & (column["SHIFT"] == 0) & (from_kv == to_kv)
    if line.any():
        ohm = from_kv[line] ** 2 / net.sn_mva
        max_i_ka = rating[line] / (np.sqrt(3) * from_kv[line])
        c_nf = b[line] / ohm / (2 * np.pi * net.f_hz) * 1e9
        add_lines(
            net,
            number[line],
            None,
            (start[line], end[line]),
            r[line] * ohm,
            x[line] * ohm,
            max_i_ka,
            closed[line],
            c_nf,
        )
    for row in np.flatnonzero(~line):
        # pandapower's transformer needs a rating. One without gets a rating that no flow comes near.
        sn_mva = 1e4 * net.sn_mva if np.isnan(rating[row]) else rating[row]
        percent = 100 * sn_mva / net.sn_mva
        vk_percent = np.copysign(np.hypot(r[row], x[row] or 1e-7), x[row]) * percent
        pp.create_transformer_from_parameters(
            net,
            start[row],
            end[row],
            sn_mva,
            from_kv[row] * tap[row],
            to_kv[row],
            r[row] * percent,
            vk_percent,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=column["SHIFT"][row],
            in_service=closed[row],
            index=number[row],
        )
        if b[row] and closed[row]:
            q_mvar = -b[row] / 2 * net.sn_mva
            pp.create_shunts(net, [start[row], end[row]], q_mvar=[q_mvar / tap[row] ** 2, q_mvar])
