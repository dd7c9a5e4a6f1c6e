"""Small unbalanced feeders, and brute force on them with nothing but OpenDSS and networkx."""

import itertools
import re
from functools import cache
from pathlib import Path
from unittest import mock

import networkx as nx
import numpy as np
import pytest

dss = pytest.importorskip("dss", reason="needs the extra opendss")

VILLAGE = re.search("```text\n(.*?)```", (Path(__file__).parent.parent / "docs/opendss.md").read_text(), re.S)[1]
HEAD = """Clear
New Circuit.test basekv=12.47 pu=1.03 bus1=sub mvasc3=300 mvasc1=300
New Linecode.three nphases=3 units=km rmatrix=[.4|.1 .41|.1 .11 .4] xmatrix=[.7|.3 .68|.26 .28 .7]
~ cmatrix=[9|-2 9|-2 -2 9]
New Linecode.one nphases=1 units=km rmatrix=[.8] xmatrix=[.8] cmatrix=[8]
"""
TAIL = "Set VoltageBases=[12.47]\nCalcVoltageBases\n"


def random_feeder(seed, size=11, ties=3):
    """A trunk with single-phase laterals, a regulator and a switched capacitor. Every line is a switch."""
    random = np.random.default_rng(seed)
    phases = {"sub": "123"}  # by bus
    text = [HEAD]

    def line(name, start, end, line_phases):
        nodes = ".".join(line_phases)
        code = "three" if len(line_phases) == 3 else "one"
        ends = f"bus1={start}.{nodes} bus2={end}.{nodes} phases={len(line_phases)}"
        text.append(f"New Line.{name} {ends} switch=y linecode={code} length={random.uniform(0.5, 3):.2f} units=km")

    for number in range(size):
        start = "sub" if number < 2 else list(phases)[-1 - random.integers(min(len(phases) - 1, 3))]
        is_lateral = number > 2 and random.random() < 0.3
        bus = f"b{number}"
        phases[bus] = str(random.choice(list(phases[start]))) if is_lateral else phases[start]
        if number == 2:
            text.append(f"New Transformer.reg buses=[{start} b2] kvs=[12.47 12.47] kvas=[20000 20000] xhl=.01")
            text.append("New RegControl.reg transformer=reg winding=2 vreg=122 band=2 ptratio=60")
        else:
            line(f"l{number}", start, bus, phases[bus])
        loaded_phases = phases[bus] if random.random() < 0.8 else phases[bus][:1]
        for phase in loaded_phases:
            power = f"kw={random.uniform(20, 260):.0f} pf=.9 vminpu=.7"
            text.append(f"New Load.{bus}_{phase} bus1={bus}.{phase} phases=1 kv=7.2 {power}")
    text.append("New Capacitor.c bus1=b1 kv=12.47 kvar=600")
    text.append("New CapControl.c capacitor=c element=line.l1 type=voltage ptratio=60 on=121.5 off=126")
    candidates = itertools.combinations(list(phases)[1:], 2)
    pairs = [(start, end) for start, end in candidates if set(phases[start]) & set(phases[end])]
    for number, row in enumerate(random.choice(len(pairs), ties, replace=False)):
        start, end = pairs[row]
        shared = min(phases[start], phases[end], key=len)
        line(f"t{number}", start, end, shared[:1] if number == 0 else shared)
        text.append(f"Open Line.t{number} 1")
    return "\n".join([*text, TAIL])


def as_a_large_feeder():
    """Within it, every model is searched in rounds."""
    module = "dnr_pymoo.backends.opendss.estimate_model"
    return mock.patch.multiple(module, _ROUND=0, _ROUNDS_FOR_A_PROOF=0, _MOST_LISTED=0)


@cache
def _context():
    context = dss.DSS.NewContext()
    dss.DSS.AllowChangeDir = False
    return context


def run(*scripts):
    context = _context()
    context.Text.Commands("\n".join(scripts))
    return context.ActiveCircuit


def load_voltages(circuit):
    element = circuit.ActiveCktElement
    return [min(element.VoltagesMagAng[: 2 * element.NumPhases : 2]) for _ in circuit.Loads]


def plain_opendss(text, opened):
    """Loss and lowest voltage of a fresh compilation with these lines open. None if a load has no supply."""
    circuit = run(text, "set tolerance=1e-9 maxiterations=300 maxcontroliter=100", "solve")
    moves = (f"open line.{name} 1" if name in opened else f"close line.{name} 1" for name in circuit.Lines.AllNames)
    try:
        run(*moves, "solve")
    except dss.DSSException:  # the controls hunt
        return None
    if not circuit.Solution.Converged or min(load_voltages(circuit)) < 4000:
        return None
    return circuit.Losses[0] / 1e3, min(vm_pu for vm_pu in circuit.AllBusVmagPu if vm_pu > 0.6)


def radial_states(text):
    circuit = run(text)
    ends = {line.Name: [bus.split(".")[0] for bus in (line.Bus1, line.Bus2)] for line in circuit.Lines}
    fixed = [[bus.split(".")[0] for bus in circuit.ActiveCktElement.BusNames] for _ in circuit.Transformers]
    size = circuit.NumBuses
    for opened in itertools.combinations(ends, len(ends) + len(fixed) - size + 1):
        graph = nx.MultiGraph([*fixed, *(pair for name, pair in ends.items() if name not in opened)])
        if len(graph) == size and nx.is_tree(graph):
            yield set(opened)


def enumerated(text):
    """The loss and lowest voltage of every radial state that supplies every load."""
    solutions = [plain_opendss(text, opened) for opened in list(radial_states(text))]
    return [solution for solution in solutions if solution is not None]


def check(text, result):
    """Plain OpenDSS gives the reported loss, and no step of the plan takes a load's supply."""
    circuit = run(text, "solve", result.switching_dss)
    assert circuit.Losses[0] / 1e3 == pytest.approx(result.best.loss_kw, abs=1e-3)
    opened = set(result.initial.open)
    for step in result.steps if not result.outage else ():
        assert plain_opendss(text, opened := opened ^ {step.index})[0] == pytest.approx(step.loss_kw, abs=1e-3)
