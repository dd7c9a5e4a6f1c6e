"""Any supported file or folder to a checked pandapower net, or to an OpenDSS model."""

import os
from pathlib import Path

from pandapower import pandapowerNet

from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.backends.opendss.script.reader import read_script
from dnr_pymoo.backends.pandapower.net.validation import validate
from dnr_pymoo.backends.pandapower.readers.buses_and_branches import read_folder, read_workbook
from dnr_pymoo.backends.pandapower.readers.cases import load_case
from dnr_pymoo.backends.pandapower.readers.matpower import read_matpower
from dnr_pymoo.backends.pandapower.readers.pandapower_json import read_json
from dnr_pymoo.common.errors import InputError

__all__ = ["load_case", "read_network"]

_READERS = {".json": read_json, ".m": read_matpower, ".xlsx": read_workbook, ".xlsm": read_workbook}
_FORMATS = (
    "a folder with buses.csv and branches.csv, an .xlsx workbook, a pandapower .json, a MATPOWER .m file "
    "or an OpenDSS master .dss"
)


def read_network(path: str | os.PathLike[str]) -> pandapowerNet | Model:
    """Read a folder of two CSV tables, an .xlsx workbook, a pandapower .json, a MATPOWER .m or an OpenDSS .dss."""
    path = Path(os.path.expanduser(path))
    suffix = path.suffix.lower()
    try:
        if not path.exists():
            raise InputError(f"The network {path} does not exist. Give {_FORMATS}.")
        if path.is_dir():
            net = read_folder(path)
        elif path.name.casefold() in ("buses.csv", "branches.csv"):
            net = read_folder(path.parent)
        elif suffix == ".dss":
            return read_script(path.absolute())
        elif suffix in _READERS:
            net = _READERS[suffix](path)
        elif suffix in (".p", ".pkl", ".pickle"):
            raise InputError(
                f"{path} is a pickle, which is not read because opening one can run any code. "
                "If you trust it, convert it with pandapower.to_json."
            )
        else:
            raise InputError(f"{path} is in no format that can be read. Give {_FORMATS}.")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    validate(net, str(path))
    return net
