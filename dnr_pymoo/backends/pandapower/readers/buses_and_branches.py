"""The table format: `buses` and `branches`, as two CSV files or two sheets."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

from dnr_pymoo.backends.pandapower.net.gear import LINE_TYPE
from dnr_pymoo.backends.pandapower.net.validation import TOO_NEGATIVE, is_too_negative
from dnr_pymoo.backends.pandapower.readers.builder import add_buses, add_lines
from dnr_pymoo.backends.pandapower.readers.pandapower_excel import is_pandapower_workbook, read_excel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.capacity import LARGEST_BUS_INDEX, MOST_BUSES, check_size
from dnr_pymoo.common.errors import InputError, raise_faults, some
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.common.spreadsheets.columns import Table
from dnr_pymoo.common.spreadsheets.sheets import Sheet, Workbook, read_csv

BUSES = ("bus", "vn_kv", "p_kw", "q_kvar", "source"), ("vm_pu", "vm_min_pu", "vm_max_pu", "x", "y")
BRANCHES = ("branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "closed"), ("max_i_a", "switchable")
# Tables may use these names for something else, so what they hold is checked only where a question needs it.
_OF_LOADS = ("priority", "customers")
_OF_SWITCHES = ("type", "remote")
_OF_FAULTS = ("failures_per_year", "repair_h")
_LARGEST_BRANCH_INDEX = 2**31 - 1


def read_folder(folder: Path) -> pp.pandapowerNet:
    sheets = []
    for name, (required, _) in (("buses.csv", BUSES), ("branches.csv", BRANCHES)):
        files = sorted(folder.iterdir())
        found = [file for file in files if file.name.casefold() == name]
        if len(found) != 1:
            has = f"It holds {some(file.name for file in files)}." if files else "It is empty."
            raise InputError(f"The folder {folder} needs one file named {name}. {has}")
        sheets.append(read_csv(found[0], required))
    return _build(folder, *sheets)


def read_workbook(path: Path) -> pp.pandapowerNet:
    workbook = Workbook(path)
    if is_pandapower_workbook(workbook):
        return read_excel(path, workbook)
    return _build(path, workbook.sheet("buses"), workbook.sheet("branches"))


def _build(path: Path, bus_sheet: Sheet, branch_sheet: Sheet) -> pp.pandapowerNet:
    buses = Table(bus_sheet, *BUSES)
    branches = Table(branch_sheet, *BRANCHES)
    raise_faults(str(path), buses.faults + branches.faults)
    for table, (required, optional), further in ((buses, BUSES, _OF_LOADS), (branches, BRANCHES, _OF_SWITCHES)):
        table.remark_on_ignored([*required, *optional, "name", *further, *_OF_FAULTS])
    check_size("buses", len(buses), MOST_BUSES)
    bus_numbers = ("vn_kv", "p_kw", "q_kvar", *BUSES[1])
    buses.learn_notation(bus_numbers)
    branches.learn_notation(("r_ohm", "x_ohm", "max_i_a"), sibling=buses)
    buses.learn_notation(bus_numbers, sibling=branches)

    bus = _bus_columns(buses)
    branch = _branch_columns(branches)
    row_of = {name: row for row, name in enumerate(bus["id"])}
    start, end = (np.array([row_of.get(name, -1) for name in branch[side]]) for side in ("from_bus", "to_bus"))
    for side, rows in (("from_bus", start), ("to_bus", end)):
        branches.require(side, (rows < 0) & (branch[side] != ""), f"is not a bus in {bus_sheet.name}")
    known = (start >= 0) & (end >= 0)
    across = known & (np.abs(bus["vn_kv"][start] - bus["vn_kv"][end]) > 1e-6 * np.abs(bus["vn_kv"][end]))
    branches.require("to_bus", across, "has another vn_kv than its from_bus. Tables cannot hold transformers")
    raise_faults(str(path), buses.faults + branches.faults)

    net = pp.create_empty_network(name=path.stem)
    add_buses(net, bus["index"], bus["name"], bus["vn_kv"], bus["p_kw"] / 1e3, bus["q_kvar"] / 1e3)
    for column, limits in (("min_vm_pu", bus["vm_min_pu"]), ("max_vm_pu", bus["vm_max_pu"])):
        if np.isfinite(limits).any():
            net.bus[column] = limits
    for column in _OF_LOADS:
        if column in buses.columns:
            stated = pd.Series(buses.numbers_or_text(column)[bus["p_kw"] >= 0], net.load.index)
            net.load[column] = stated.where(stated.notna(), net.load.get(column, np.nan))
    has_customers = np.array([cell not in ("", "0", 0) for cell in buses.cells("customers")])
    if len(exporting := bus["id"][(bus["p_kw"] < 0) & has_customers]):
        remark(f"{bus_sheet.name}: bus {some(exporting, 5)} feeds power in, and so its customers are not counted.")
    places = zip(bus["x"].tolist(), bus["y"].tolist())
    net.bus["geo"] = [
        f'{{"coordinates": [{x}, {y}], "type": "Point"}}' if np.isfinite(x + y) else None for x, y in places
    ]
    # pandapower adds one source at a time, slowly, so the first serves as the pattern for all.
    pp.create_ext_grid(net, bus["index"][0])
    sources = {"bus": bus["index"][bus["source"]].astype(net.ext_grid.bus.dtype), "vm_pu": bus["vm_pu"][bus["source"]]}
    n_sources = bus["source"].sum()
    net.ext_grid = net.ext_grid.iloc[[0] * n_sources].reset_index(drop=True).assign(**sources)

    index = branch["index"]
    closed = branch["closed"]
    switchable = branch["switchable"]
    ends = bus["index"][start], bus["index"][end]
    add_lines(net, index, branch["name"], ends, branch["r_ohm"], branch["x_ohm"], branch["max_i_a"] / 1e3, closed)
    if not switchable.all():
        net.line["in_service"] = closed | switchable
        columns = {"closed": closed[switchable], "index": index[switchable], "name": branch["name"][switchable]}
        pp.create_switches(net, ends[0][switchable], index[switchable], "l", **columns)
    _add_gear(net, branches, np.isin(index, net.switch.index))
    for table, frame in ((buses, net.bus), (branches, net.line)):
        for column in _OF_FAULTS:
            if column in table.columns:
                frame[column] = table.numbers_or_text(column)
    return net


def _add_gear(net: pp.pandapowerNet, branches: Table, has_switch: Array) -> None:
    """To a branch's switch, or else to the line itself."""
    for column, of_lines in zip(_OF_SWITCHES, (LINE_TYPE, "remote")):
        if column in branches.columns:
            texts = np.array([str(cell) for cell in branches.cells(column)], object)
            net.switch[column] = texts[has_switch]
            net.line[of_lines] = np.where(has_switch, "", texts)


def _bus_columns(table: Table) -> dict[str, Array]:
    table.check_widths()
    column = _ids(table, "bus", LARGEST_BUS_INDEX)
    column |= {name: table.numbers(name) for name in ("vn_kv", "p_kw", "q_kvar")}
    column |= {name: table.numbers(name, blank=1.0 if name == "vm_pu" else np.nan) for name in BUSES[1]}
    column["source"] = np.array([bool(flag) for flag in table.flags("source", yes=("x", "source", "slack"))])
    table.require("vn_kv", column["vn_kv"] <= 0, "must be above 0")
    table.require("vm_pu", column["source"] & (abs(column["vm_pu"] - 1) > 0.5), "must be in per unit, 0.5 to 1.5")
    for name in ("vm_min_pu", "vm_max_pu"):
        table.require(name, abs(column[name] - 1) > 1, "must be in per unit, 0 to 2")
    table.require("vm_min_pu", column["vm_min_pu"] > column["vm_max_pu"], "is above vm_max_pu")
    if not column["source"].any():
        table.faults.append(f"{table.sheet.name}: no bus is a source. Write 1 in the column source at each substation")
    return column


def _branch_columns(table: Table) -> dict[str, Array]:
    table.check_widths()
    column = _ids(table, "branch", _LARGEST_BRANCH_INDEX)
    column |= {name: np.array(table.ids(name), dtype=object) for name in ("from_bus", "to_bus")}
    column |= {name: table.numbers(name) for name in ("r_ohm", "x_ohm")}
    column["max_i_a"] = table.numbers("max_i_a", blank=np.nan)
    table.require("r_ohm", is_too_negative(column["r_ohm"], column["x_ohm"]), TOO_NEGATIVE)
    table.require("max_i_a", column["max_i_a"] <= 0, "must be above 0, or empty for no rating")
    closed = table.flags("closed", yes=("closed", "close"), no=("open", "opened"))
    table.require("closed", np.array([flag is None for flag in closed]), "is empty. Write 1 or 0")
    column["closed"] = np.array([bool(flag) for flag in closed])

    # People mark either the branches that may switch or those that may not, and leave the others empty.
    marks = table.flags("switchable", yes=("x",))
    if True in marks and False in marks:
        table.require("switchable", np.array([mark is None for mark in marks]), "is empty. Write 1 or 0")
    unmarked = True not in marks
    column["switchable"] = np.array([unmarked if mark is None else mark for mark in marks])
    if not column["switchable"].any():
        table.faults.append(f"{table.sheet.name}: no branch is switchable, so there is nothing to choose. Mark some")
    return column


def _ids(table: Table, column: str, largest: int) -> dict[str, Array]:
    """Whole numbers are their own index. Other ids are numbered after them, so that no index looks like another id."""
    names = table.ids(column)
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if first.setdefault(name, row) != row and name:
            table.fault(row, column, f"is a duplicate of row {table.row_number(first[name])}")
    whole = [name.isascii() and name.isdigit() and len(name) <= 30 for name in names]
    index = np.array([int(name) if is_whole and int(name) <= largest else -1 for name, is_whole in zip(names, whole)])
    if (index[whole] < 0).any():
        remark(f"{table.sheet.name}: ids above {largest:,} are kept as names, and get other indices.")
    index[index < 0] = max(index.max(), 0) + 1 + np.arange((index < 0).sum())
    labels = [
        str(label) if label != "" and str(at) == name else name
        for label, name, at in zip(table.cells("name"), names, index)
    ]
    table.warn_of_code_page([*names, *labels])
    return {"index": index, "id": np.array(names, dtype=object), "name": np.array(labels, dtype=object)}
