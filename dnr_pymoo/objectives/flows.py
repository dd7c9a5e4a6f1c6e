"""What a function of the user's own gets to see of a batch of configurations."""

from collections.abc import Callable
from typing import NamedTuple

from dnr_pymoo.common.arrays import Array


class PowerFlow(NamedTuple):
    """Of one state. Each array is by load case, and then by bus or line."""

    vm_pu: Array
    i_ka: Array
    p_mw: Array
    q_mvar: Array
    loading_percent: Array


class Flows:
    """Read-only arrays, each of which is worked out when it is first read. `docs/own.md` describes them."""

    vm_pu: Array
    i_ka: Array
    p_mw: Array
    q_mvar: Array
    loading_percent: Array
    closed: Array
    loss_kw: Array
    hours: Array
    buses: Array
    lines: Array
    elements: Array

    def __init__(self, work_out: Callable[[str], Array]) -> None:
        vars(self)["_work_out"] = work_out

    def __getattr__(self, name: str) -> Array:
        if name not in Flows.__annotations__:
            raise AttributeError(f"flows has no '{name}'. It has {', '.join(Flows.__annotations__)}.")
        values = vars(self)["_work_out"](name).view()
        values.flags.writeable = False
        vars(self)[name] = values
        return values

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"flows is read-only. Give the new '{name}' a name of your own.")
