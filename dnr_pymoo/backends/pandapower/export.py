"""A result as a pandapower net."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.devices import add_devices
from dnr_pymoo.backends.pandapower.net.geography import geography
from dnr_pymoo.backends.pandapower.net.states import reconfigured
from dnr_pymoo.backends.pandapower.readers.pandapower_json import as_json
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.result import Export, Result, State


@dataclass(frozen=True)
class NetExport(Export):
    start: dict[str, Any]  # what the best state needs in order to converge

    file_name = "network.json"
    has_bound = True
    assumption = "The network is balanced and in steady state. Every figure comes from pandapower's AC power flow."

    def applied(self, net: pandapowerNet, result: Result, state: State) -> pandapowerNet:
        self._check_belongs(net, result, state.open)
        start = self.start if state == result.best else {}
        question = result.question
        net = reconfigured(net, result.element, state.open, question.switched_off, start)
        net.bus.loc[[element.id for element in question.outage if element.table == "bus"], "in_service"] = False
        add_devices(net, state.placed)
        return net

    def file_content(self, net: pandapowerNet, result: Result) -> bytes:
        return as_json(self.applied(net, result, result.best)).encode(errors="replace")

    def geography(self, net: pandapowerNet, result: Result) -> Geography:
        self._check_belongs(net, result, ())
        return geography(net)

    def notes(self) -> list[str]:
        if not self.start:
            return []
        return [
            "pandapower diverges from its default start, and was started from the sweep's voltages. network.json holds "
            "them as init_vm_pu and init_va_degree in its user_pf_options, so runpp solves it without any argument."
        ]

    @staticmethod
    def _check_belongs(net: pandapowerNet, result: Result, opened: Iterable[int]) -> None:
        if not isinstance(net, pandapowerNet):
            raise InputError("This result belongs to another network: it is of a pandapower net, and this is none.")
        lines = result.branches["index"][result.branches["element"] == "line"]
        is_same = set(net.bus.index) == set(result.buses.index) and set(net.line.index) == set(lines)
        if not is_same or not set(opened) <= set(net[result.element].index):
            raise InputError("This result belongs to another network: the buses, lines or switches differ.")
