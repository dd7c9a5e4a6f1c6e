"""The one place that chooses a back end for a network that has been read."""

from typing import Any

from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.opendss.backend import OpenDssBackend
from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.backends.pandapower.backend import PandapowerBackend
from dnr_pymoo.settings import ProblemSettings


def backend_for(net: Any, settings: ProblemSettings) -> Backend:
    return OpenDssBackend(net, settings) if isinstance(net, Model) else PandapowerBackend(net, settings)


def files_of(net: Any) -> list[str]:
    """Those that it was read from, besides the one that the user named."""
    return net.files if isinstance(net, Model) else []
