"""The bundled networks. `data/README.md` credits their sources."""

import copy
import math
import warnings
from functools import cache
from pathlib import Path

import pandapower as pp

from dnr_pymoo.backends.pandapower.readers.buses_and_branches import read_folder
from dnr_pymoo.common.case_names import CASES
from dnr_pymoo.common.errors import InputError, suggest


def load_case(name: str) -> pp.pandapowerNet:
    """A fresh pandapower net of a bundled case."""
    if name not in CASES:
        raise InputError(f"There is no case '{name}'. {suggest(name, CASES)}")
    return copy.deepcopy(_loaded(name))


@cache
def _loaded(name: str) -> pp.pandapowerNet:
    return _oberrhein() if name == "oberrhein" else read_folder(Path(__file__).parent / "data" / name)


def _oberrhein() -> pp.pandapowerNet:
    """What `mv_oberrhein()` returns, without the power flow at its end, which compiles for seconds."""
    with warnings.catch_warnings(action="ignore"):
        net = pp.from_json(str(Path(pp.__file__).parent / "networks" / "mv_oberrhein.json"))
    net.name = "MV Oberrhein"
    net.load["scaling"] = 0.6
    net.load["q_mvar"] = net.load.p_mw * math.tan(math.acos(0.98))
    net.sgen["scaling"] = 0.0
    net.sgen["q_mvar"] = 0.0
    net.trafo["tap_pos"] = [-2.0, -3.0]
    return net
