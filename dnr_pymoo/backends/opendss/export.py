"""A result as commands for OpenDSS."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.result import Export, Result, State


@dataclass(frozen=True)
class ScriptExport(Export):
    script: str = ""
    remarks: tuple[str, ...] = ()

    file_name = "switching.dss"
    assumption = "Every figure comes from a snapshot in OpenDSS. Supply, voltages and loadings count phase by phase."

    def applied(self, net: Any, result: Result, state: State) -> NoReturn:
        _check_belongs(net)
        raise InputError("apply is for pandapower nets. In OpenDSS, run result.switching_dss after the master.")

    def notes(self) -> list[str]:
        return list(self.remarks)

    def file_content(self, net: Model, result: Result) -> bytes:
        return self.script.encode(net.encoding, "replace")

    def geography(self, net: Model, result: Result) -> Geography:
        _check_belongs(net)
        return Geography({bus: np.array([point]) for bus, point in net.coordinates.items()}, {})


def _check_belongs(net: Any) -> None:
    if not isinstance(net, Model):
        raise InputError("This result belongs to another network: it is of an OpenDSS model, and this is none.")
