"""`switching.dss`: the commands that take the user's solved model to a state."""

from collections.abc import Iterator

import numpy as np

from dnr_pymoo.backends.opendss.circuit import CONTROL_ITERATIONS, ITERATIONS, Flow, is_generation
from dnr_pymoo.backends.opendss.feeder import Feeder
from dnr_pymoo.backends.opendss.positions import named
from dnr_pymoo.backends.opendss.reference import OpenDssReference
from dnr_pymoo.backends.opendss.replay import Expected, check_replay
from dnr_pymoo.grid.switching.wiring import Id


def checked_switching_file(reference: OpenDssReference, opened: frozenset[Id]) -> str:
    """A state without a solution has nothing to be checked against."""
    feeder, survey = reference.feeder, reference.feeder.survey
    flow = reference.snapshot(opened)
    script = "".join(f"{command}\n" for command in _commands(feeder, opened, flow or survey.found))
    if flow is not None and flow.voltages.any():
        nodes = np.flatnonzero(survey.loaded)
        buses = survey.bus[nodes]
        names = [f"{bus}.{number}" for bus, number in zip(survey.buses[buses].tolist(), survey.number[nodes].tolist())]
        nominal_volts = 1e3 * feeder.found.kv[buses] / np.sqrt(3)
        is_repeatable = not any(name.startswith("Generator.") for name in survey.forming)
        expected = Expected(flow.loss_kw, names, abs(flow.voltages[nodes]), nominal_volts, is_repeatable)
        check_replay(survey.model, script, expected)
    return script


def _commands(feeder: Feeder, opened: frozenset[Id], flow: Flow) -> Iterator[str]:
    survey, wiring = feeder.survey, feeder.graph.wiring
    yield "! Redirect this after the solved master. It sets the final state: switching.csv has the order to get there."
    yield from (f"Disable {named(f'SwtControl.{name}')}" for name in survey.switch_controls)
    if survey.model.leaves_snapshot:
        yield "Set mode=snapshot"
    yield from _lines(feeder, opened)
    off = feeder.infeeds_off(wiring, wiring.live_in(opened))
    yield from (f"Disable {named(name)}" if is_generation(name) else f"Open {named(name)} 1" for name in off)
    if positions := list(flow.positions.commands()):
        yield "! Where the controls come to rest, so that the result does not depend on what was solved before."
        yield from positions
    yield f"Set controlmode={'static' if survey.controls else 'off'} maxcontroliter={CONTROL_ITERATIONS}"
    yield f"Set tolerance={flow.tolerance:g} maxiterations={ITERATIONS}"
    yield "Solve"


def _lines(feeder: Feeder, opened: frozenset[Id]) -> Iterator[str]:
    """Those that change, and those that a control may have moved in a solution of the user's."""
    survey = feeder.survey
    open_at = feeder.open_at(opened, feeder.graph.wiring)
    devices = [
        (device, line.removeprefix("line.")) for device, line in survey.protection.items() if line.startswith("line.")
    ]
    controlled = {*survey.controlled, *(line for _, line in devices)}
    uncertain = controlled if survey.model.leaves_snapshot else controlled & survey.open_conductors.keys()
    uncertain -= survey.disabled
    # A change of mode puts protection back to its normal state, which would undo the switching.
    for device, line in devices:
        if line in open_at or line in uncertain & survey.open_lines:
            state = "open" if line in opened else "closed"
            yield f"Edit {named(device)} Normal={f'[{state} {state} {state}]' if device.startswith('Fuse.') else state}"
    for name in sorted(uncertain | open_at.keys()):
        line = named(f"Line.{name}")
        if name in survey.disabled and not open_at[name]:
            yield f"Enable {line}"
        if name in open_at and open_at[name]:
            yield from (f"Open {line} {terminal}" for terminal in open_at[name])
            continue
        yield from (f"Close {line} {terminal}" for terminal in (1, 2))
        if name not in open_at:
            yield from (f"Open {line} {end} {phase}" for end, phase in sorted(survey.open_conductors.get(name, ())))
