"""What makes a net the same one, as a checkpoint records it. A change here would turn away stored checkpoints."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import BRANCH_BUSES, numbers
from dnr_pymoo.common.digests import digest

_FORMAT_1 = {
    "bus": "vn_kv in_service",
    "line": "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km parallel max_i_ka df in_service",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent tap_pos tap_step_percent in_service",
    "trafo3w": "sn_hv_mva vk_hv_percent vk_mv_percent vk_lv_percent tap_pos in_service",
    "impedance": "rft_pu xft_pu sn_mva in_service",
    "switch": "bus element closed z_ohm",
    "ext_grid": "bus vm_pu in_service",
    "gen": "bus p_mw vm_pu scaling in_service",
    "shunt": "bus p_mw q_mvar step in_service",
    **dict.fromkeys(("load", "sgen", "storage"), "bus p_mw q_mvar scaling in_service"),
    "motor": "bus pn_mech_mw loading_percent scaling in_service",
    **dict.fromkeys(("ward", "xward"), "bus ps_mw qs_mvar pz_mw qz_mvar in_service"),
}

# Format 2 takes every column of these tables but those that describe, and some that hold words.
_FURTHER_TABLES = (
    "asymmetric_load asymmetric_sgen dcline tcsc svc ssc vsc vsc_stacked vsc_bipolar bus_dc line_dc load_dc source_dc "
    "trafo_characteristic_table shunt_characteristic_table"
)
_DESCRIPTIVE = {"name", "geo", "zone", "std_type", "description", "origin_id", "type", "subnet", "substation"}
_WORDS = ("et", "tap_side", "tap_changer_type", "tap2_side", "tap2_changer_type", "control_mode_ac", "control_mode_dc")


# They change no fitness. Earlier releases took them from a pandapower net, but did not read them from tables.
PLANNING_COLUMNS = frozenset({"priority", "customers", "remote", "switch_type", "failures_per_year", "repair_h"})


def net_digest(net: pandapowerNet, ignored: frozenset[str]) -> str:
    # Stored checkpoints have their digest without this option. Their fitness values tell whether it has changed.
    recorded = {key: value for key, value in net.user_pf_options.items() if key != "distributed_slack"}
    options = json.dumps(recorded, sort_keys=True, default=str)
    return digest([[net.sn_mva, net.f_hz], list(options.encode()), *_columns(net, ignored)])


def _columns(net: pandapowerNet, ignored: frozenset[str]) -> Iterator[Any]:
    for table in (*_FORMAT_1, *_FURTHER_TABLES.split()):
        if len(frame := net.get(table, ())):
            yield frame.index
            for column in sorted(set(frame.columns) - _DESCRIPTIVE - ignored, key=str):
                if column in _WORDS:
                    yield list("".join(word for word in frame[column] if isinstance(word, str)).encode())
                elif not np.isnan(values := numbers(frame, column)).all():
                    yield from (list(str(column).encode()), values)


def format_1_digest(net: pandapowerNet, outage: list[int], opened: list[int]) -> str:
    """That format knew the net with the outage's lines out of service, and these switches open."""

    def column(table: str, name: str) -> Any:
        off = {("line", "in_service"): outage, ("switch", "closed"): opened}.get((table, name), [])
        return np.where(net[table].index.isin(off), 0.0, numbers(net[table], name))

    columns = {table: [*BRANCH_BUSES.get(table, ()), *names.split()] for table, names in _FORMAT_1.items()}
    arrays = []
    for table, names in columns.items():
        arrays += [net[table].index, *(column(table, name) for name in names)]
    return digest(arrays)
