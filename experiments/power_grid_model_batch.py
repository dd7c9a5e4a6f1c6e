"""The same configurations as one batch for power-grid-model, for a net of lines and loads."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandapower as pp
from power_grid_model import PowerGridModel, initialize_array


def batch_losses(net: pp.pandapowerNet, configurations: list[list[int]], method: str) -> Callable[[], Any]:
    """A function that returns the loss of each configuration in kW, on one thread and with no other output."""
    first_id = 0

    def table(component: str, size: int, **columns: Any) -> Any:
        nonlocal first_id
        array = initialize_array("input", component, size)
        for name, values in {"id": first_id + np.arange(size), **columns}.items():
            array[name] = values
        first_id += size
        return array

    node_of = net.bus.index.get_indexer
    line, load = net.line, net.load
    ends = {"from_node": node_of(line.from_bus), "to_node": node_of(line.to_bus), "from_status": 1, "to_status": 1}
    powers = {"p_specified": 1e6 * load.p_mw, "q_specified": 1e6 * load.q_mvar}
    data = {
        "node": table("node", len(net.bus), u_rated=1e3 * net.bus.vn_kv),
        "line": table("line", len(line), r1=line.r_ohm_per_km, x1=line.x_ohm_per_km, c1=0, tan1=0, i_n=1e3, **ends),
        "sym_load": table("sym_load", len(load), node=node_of(load.bus), status=1, type=0, **powers),
        "source": table("source", len(net.ext_grid), node=node_of(net.ext_grid.bus), status=1, u_ref=1.0, sk=1e20),
    }
    update = initialize_array("update", "line", (len(configurations), len(line)))
    update["id"] = data["line"]["id"]
    update["from_status"] = update["to_status"] = [~line.index.isin(opened) for opened in configurations]
    model: Any = PowerGridModel(data)  # type: ignore[arg-type]
    options = {"calculation_method": method, "max_iterations": 400, "threading": -1}

    def losses() -> Any:
        wanted = {"line": ["p_from", "p_to"]}
        flows = model.calculate_power_flow(update_data={"line": update}, output_component_types=wanted, **options)
        return (flows["line"]["p_from"] + flows["line"]["p_to"]).sum(axis=1) / 1e3

    return losses
