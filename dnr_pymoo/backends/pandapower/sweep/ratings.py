"""Where each rated element's current flows, and what loading it gives."""

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import BRANCH_BUSES, numbers
from dnr_pymoo.backends.pandapower.net.limits import BY_POWER, rated_switches
from dnr_pymoo.backends.pandapower.private_api import Case
from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.grid.question import Question


def rate(net: pandapowerNet, question: Question, case: Case) -> Array:
    """pandapower's definitions: the larger end current over the rated current, derated by df and times parallel."""
    limits, wiring = question.limits, question.found
    base_ka = net.sn_mva / (np.sqrt(3) * case.kv[case.ends])
    found = []
    of_power = net.user_pf_options.get("trafo_loading") == "power"

    def add(two_ports: Array, rated: Array, rated_ka: Array, by_power: Array | bool) -> None:
        rows = records(len(rated), two_port=np.int64, scale=(float, 2), rated=np.int64, by_power=bool)
        rows["two_port"], rows["rated"], rows["by_power"] = two_ports, rated, by_power
        rows["scale"] = np.nan_to_num(100 * base_ka[two_ports] / rated_ka)
        found.append(rows)

    for table in ("line", "trafo"):
        frame = net[table]
        rows = case.first.get(table, 0) + np.arange(len(frame))
        by_power = numbers(frame, BY_POWER) > 0
        if table == "line":
            rated_ka = numbers(frame, "max_i_ka")[:, None]
        else:
            by_power |= of_power
            kv = np.where(by_power[:, None], case.kv[case.ends[rows]], frame[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float))
            rated_ka = numbers(frame, "sn_mva")[:, None] / (np.sqrt(3) * kv)
        derated = rated_ka * (numbers(frame, "df") * numbers(frame, "parallel"))[:, None]
        add(rows, np.flatnonzero(limits.table == table), derated, by_power)
    for winding, side in enumerate(("hv", "mv", "lv")):
        rows, end = _terminal(case, "trafo3w", len(net.trafo3w), np.arange(len(net.trafo3w)), winding)
        kv = case.kv[case.ends[rows, end]] if of_power else numbers(net.trafo3w, f"vn_{side}_kv")
        rated_ka = _at_one_end(numbers(net.trafo3w, f"sn_{side}_mva") / (np.sqrt(3) * kv), end)
        add(rows, np.flatnonzero(limits.table == "trafo3w"), rated_ka, of_power)
    # A switch is rated at one end of the branch in series with it.
    switches = rated_switches(net, wiring)
    rated = np.flatnonzero(limits.table == "switch")
    joints, in_ka = wiring.switches["series"][switches], numbers(net.switch, "in_ka")[switches]
    for table in [name for name in BRANCH_BUSES if name in case.first]:
        in_series = wiring.table[wiring.joints[joints, 1]] == table
        first = np.argmax(wiring.table[wiring.joints[:, 1]] == table)
        rows, end = _terminal(
            case, table, len(net[table]), *np.divmod(joints[in_series] - first, len(BRANCH_BUSES[table]))
        )
        add(rows, rated[in_series], _at_one_end(in_ka[in_series], end), False)
    ratings = np.concatenate(found)
    return ratings[ratings["scale"].any(axis=1)]


def _terminal(case: Case, table: str, size: int, rows: Array, side: Array | int) -> tuple[Array, Array | int]:
    """The two-port and its end. Three windings are a star of two-ports, from the high side and to the others."""
    first = case.first.get(table, 0)
    return (first + side * size + rows, np.minimum(side, 1)) if table == "trafo3w" else (first + rows, side)


def _at_one_end(rated_ka: Array, end: Array | int) -> Array:
    return np.where(np.arange(2) == np.reshape(end, (-1, 1)), rated_ka[:, None], np.inf)
