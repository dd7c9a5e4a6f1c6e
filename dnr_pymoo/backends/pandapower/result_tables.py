"""pandapower's result tables as voltages, loadings and losses."""

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import BRANCH_BUSES, bus_rows, numbers
from dnr_pymoo.backends.pandapower.net.limits import BY_POWER, rated_switches
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.limits import as_loading
from dnr_pymoo.grid.question import Question

CONVERTERS = {"vsc": ("p_dc_mw",), **dict.fromkeys(("vsc_stacked", "vsc_bipolar"), ("p_dc_mw_p", "p_dc_mw_m"))}
_SIDES = {table: [side.removesuffix("_bus") for side in sides] for table, sides in BRANCH_BUSES.items()}


def result(net: pandapowerNet, table: str, column: str) -> Array:
    size = len(net.get(table, ()))
    results = net.get(f"res_{table}", ())
    return numbers(results, column) if len(results) == size > 0 else np.full(size, np.nan)


def switch_bearers(question: Question) -> Array:
    """By switch, the vertex that bears any loss in it: an end that belongs to a feeder."""
    ends = question.found.joints[question.found.switches["joint"]]
    return np.where(question.at_source[ends[:, 0]], ends[:, 1], ends[:, 0])


class Readings:
    def __init__(self, net: pandapowerNet, question: Question) -> None:
        self._wiring = question.found
        limits = question.limits
        switches = rated_switches(net, self._wiring)
        self._series, self._in_ka = self._wiring.switches["series"][switches], numbers(net.switch, "in_ka")[switches]
        is_gen = limits.table == "gen"
        self._gens, self._max_p_mw = net.gen.index.get_indexer(limits.index[is_gen]), limits.max_p_mw[is_gen]
        self._n_rated = len(limits.table)
        self._bearers = switch_bearers(question)

    def of(self, net: pandapowerNet) -> tuple[Array, Array, Array]:
        loadings = [_loading(net, table) for table in (*BRANCH_BUSES, "line_dc")]
        if len(self._series):
            i_ka = [_by_side(net, table, "i_{}_ka").ravel() for table in BRANCH_BUSES]
            loadings.append(100 * np.concatenate(i_ka)[self._series] / self._in_ka)
        loadings.append(as_loading(result(net, "gen", "p_mw")[self._gens], self._max_p_mw))

        loss_mw = np.concatenate([np.zeros(len(net.bus)), *(result(net, table, "pl_mw") for table in BRANCH_BUSES)])
        in_couplers = result(net, "switch", "p_from_mw") + result(net, "switch", "p_to_mw")
        in_couplers[self._wiring.switches["ideal"]] = 0.0
        loss_mw = np.nan_to_num(loss_mw) + np.bincount(self._bearers, np.nan_to_num(in_couplers), len(loss_mw))
        loss_mw[0] += sum(np.nansum(result(net, table, "pl_mw")) for table in ("dcline", "line_dc"))
        for table, columns in CONVERTERS.items():
            loss_mw[0] += sum(np.nansum(result(net, table, column)) for column in ("p_mw", *columns))
        return result(net, "bus", "vm_pu"), np.concatenate(loadings), 1e3 * loss_mw

    def of_lines(self, net: pandapowerNet) -> list[Array]:
        """Their currents, and the powers into their first ends. Those of a line that is dead are 0."""
        return [np.nan_to_num(result(net, "line", column)) for column in ("i_ka", "p_from_mw", "q_from_mvar")]

    def blackout(self) -> tuple[Array, Array, Array]:
        return np.full(self._wiring.n_buses, np.nan), np.full(self._n_rated, np.nan), np.zeros(self._wiring.n_vertices)


def _by_side(net: pandapowerNet, table: str, pattern: str) -> Array:
    return np.column_stack([result(net, table, pattern.format(side)) for side in _SIDES[table]])


def _loading(net: pandapowerNet, table: str) -> Array:
    frame = net[table]
    loading = result(net, table, "loading_percent")
    if not len(frame):
        return loading
    if table == "trafo3w":  # pandapower's own is NaN where one winding is idle
        rated_kv, rated_mva = (
            np.column_stack([numbers(frame, name.format(side)) for side in _SIDES[table]])
            for name in ("vn_{}_kv", "sn_{}_mva")
        )
        by_current = 100 * np.sqrt(3) * _by_side(net, table, "i_{}_ka") * rated_kv / rated_mva
        return np.where(np.isnan(loading), np.fmax.reduce(by_current, axis=1), loading)
    if table in ("line", "trafo") and (by_power := numbers(frame, BY_POWER) > 0).any():
        mva = np.hypot(_by_side(net, table, "p_{}_mw"), _by_side(net, table, "q_{}_mvar")).max(axis=1)
        if table == "line":
            rated = np.sqrt(3) * numbers(frame, "max_i_ka") * numbers(net.bus, "vn_kv")[bus_rows(net, frame.from_bus)]
        else:
            rated = numbers(frame, "sn_mva")
        return np.where(by_power, 100 * mva / (rated * numbers(frame, "df") * numbers(frame, "parallel")), loading)
    return loading
