"""`switching.dss`: the commands that take the user's solved model to a state."""

from collections.abc import Iterator

from dnr_pymoo.backends.opendss.circuit import CONTROL_ITERATIONS, ITERATIONS
from dnr_pymoo.backends.opendss.reference import OpenDssReference
from dnr_pymoo.backends.opendss.script.tokens import quoted
from dnr_pymoo.grid.switching.wiring import Id


def switching_file(reference: OpenDssReference, opened: frozenset[Id]) -> str:
    return "".join(f"{command}\n" for command in _commands(reference, opened))


def _commands(reference: OpenDssReference, opened: frozenset[Id]) -> Iterator[str]:
    feeder = reference.feeder
    survey, wiring = feeder.survey, feeder.graph.wiring
    open_at = feeder.open_at(opened, wiring)
    yield "! Redirect this after the solved master. It sets the final state: switching.csv has the order to get there."
    if survey.model.leaves_snapshot:
        yield "Set mode=snapshot"  # which resets the switches that have a control
        controlled = {name: (terminal,) if name in opened else () for name, terminal in survey.controlled.items()}
        open_at = controlled | open_at
    yield from (f"Disable {_named('SwtControl', name)}" for name in survey.switch_controls)
    for name, terminals in open_at.items():
        if name in survey.disabled and not terminals:
            yield f"Enable {_named('Line', name)}"
        verb = "Open" if terminals else "Close"
        yield from (f"{verb} {_named('Line', name)} {terminal}" for terminal in terminals or (1, 2))
    yield from (f"Open {_named(*name.split('.', 1))} 1" for name in feeder.sources_off(wiring))
    flow = (reference.readings(opened, wiring) or [survey.found])[0]
    if flow.positions.taps or flow.positions.capacitors:
        yield "! Where the controls come to rest, so that the result does not depend on what was solved before."
    for (name, winding), tap in flow.positions.taps.items():
        yield f"Edit {_named('Transformer', name)} wdg={winding} tap={tap:.12g}"
    for name, (steps, is_open) in flow.positions.capacitors.items():
        yield f"Edit {_named('Capacitor', name)} states=[{' '.join(map(str, steps))}]"
        yield f"{'Open' if is_open else 'Close'} {_named('Capacitor', name)} 1"
    yield f"Set controlmode={'static' if survey.controls else 'off'} maxcontroliter={CONTROL_ITERATIONS}"
    yield f"Set tolerance={flow.tolerance:g} maxiterations={ITERATIONS}"
    yield "Solve"


def _named(kind: str, name: str) -> str:
    return quoted(f"{kind}.{name}") if any(sign in name for sign in " \t,=!/") else f"{kind}.{name}"
