"""The check on every run: the user's script, followed by `switching.dss`, gives the state that we report."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.opendss import library as engine
from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, some

_SAME_LOSS, _LEAST_KW = 1e-3, 2e-3
_NEAR_LOSS = 1e-2  # OpenDSS's own loss with a generator of model 3 depends a little on what it has solved before
_SAME_VOLTAGE = 0.25  # of the nominal one, which tells a live load from a dead one


@dataclass
class _AfterMaster:
    """Reading a model leaves it in the context "replay", just as the check needs it."""

    digest: str | None = None


after_master = _AfterMaster()


class Expected(NamedTuple):
    loss_kw: float
    nodes: list[str]  # of the loads, as bus.node
    volts: Array
    nominal_volts: Array
    is_repeatable: bool


def check_replay(model: Model, script: str, expected: Expected) -> None:
    with engine.context("replay") as dss:
        is_ready = after_master.digest == model.digest
        after_master.digest = None
        try:
            if not is_ready:
                engine.start_afresh(dss)
                engine.run(dss, (command.as_written for command in model.commands))
            engine.run(dss, script.splitlines())
        except engine.library().DSSException as error:
            raise _failure(model, f"fails with: {engine.message_of(error).rstrip('.')}") from None
        circuit = dss.ActiveCircuit
        loss_kw = circuit.Losses[0] / 1e3
        volts_at = dict(zip(circuit.AllNodeNames, circuit.AllBusVmag.tolist()))
    volts = np.array([volts_at.get(node, 0.0) for node in expected.nodes])
    if len(differing := np.flatnonzero(~(abs(volts - expected.volts) <= _SAME_VOLTAGE * expected.nominal_volts))):
        raise _failure(model, f"supplies other loads, at node {some((expected.nodes[row] for row in differing), 5)}")
    share = _SAME_LOSS if expected.is_repeatable else _NEAR_LOSS
    if not abs(loss_kw - expected.loss_kw) <= share * abs(loss_kw) + _LEAST_KW:
        raise _failure(model, f"gives a loss of {loss_kw:,.3f} kW, and not {expected.loss_kw:,.3f} kW")


def _failure(model: Model, what: str) -> InputError:
    return InputError(
        f"{model.path}: no plan is given, because its check has failed. Run after this script, switching.dss {what}. "
        "A solution in the script may leave controls in a state that cannot be put back. "
        "Remove its Solve and Set mode commands, or try controls=false."
    )
