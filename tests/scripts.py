"""Generated OpenDSS scripts that mix the language's ordinary forms, held against plain dss-python."""

import random
from functools import cache

import dss
import numpy as np

_IN_PARTS = ("Line", "Load", "Linecode", "Capacitor")  # the others need all their properties at once
_LOADED = {"a0", "a1", "a2", "b0", "b1", "b2", "dark"}


class Script:
    """Two feeders with three ties. The seed decides how each thing is said, and in which file."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.variables = 0
        self.closing = []  # commands for after the elements
        lines, loads = self.lines(), self.loads()
        head = [
            "Clear",
            *self.new("Circuit", "made", basekv=12.47, pu=1.02, bus1="sub"),
            *self.new("Linecode", "main", nphases=3, r1=0.3, x1=0.4, r0=0.7, x0=1.3, units="km", normamps=400),
        ]
        tail = [*self.controls(), *self.edits(), *self.closing, "Set VoltageBases=[12.47]", "CalcV", *self.ending()]
        self.files = {}
        if self.chance(0.5):
            self.files["parts/loads.dss"] = loads
            self.files["parts/lines.dss"] = [*lines, "Redirect loads.dss"]
            lines, loads = [self.pick("Redirect parts/lines.dss", 'redirect "parts/lines.dss"')], []
        elif self.chance(0.4):
            self.files["all loads.dss"] = loads
            loads = [self.pick("Compile (all loads.dss)", 'Redirect "all loads.dss"')]
        self.files["Master.dss"] = [*head, *lines, *loads, *tail]

    def chance(self, share):
        return self.random.random() < share

    def pick(self, *options):
        return self.random.choice(options)

    def new(self, kind, name, **properties):
        before, said = [], []
        for key, value in properties.items():
            is_number = not isinstance(value, str)
            if self.chance(0.08):
                self.variables += 1
                before.append(f"var @v{self.variables}={value}")
                value = f"@v{self.variables}"
            elif is_number and key in ("kw", "length") and self.chance(0.15):
                value = f"({value / 2} 2 *)"
            elif self.chance(0.1) and not str(value).startswith("["):
                value = self.pick('"{}"', "'{}'", "({})").format(value)
            said.append(f"{self.pick(key, key.upper())}{self.pick('=', '=', ' = ')}{value}")
        # After like=, OpenDSS goes on with the object that was copied. That may change its length, but not its buses.
        cut = self.random.randint(3 if "like" in properties else 1, len(said)) if kind in _IN_PARTS else len(said)
        first = f"{self.pick('New', 'new', 'NEW')} {self.pick('', '', 'object=')}{kind}.{name} "
        commands = [
            *before,
            first + self.pick(" ", ", ").join(said[:cut]) + self.pick("", "", " ! normamps=1", " // x"),
        ]
        for rest in said[cut:]:
            start = self.pick("~ ", "more ", "m ", f"Edit {kind}.{name} ", f"Select {kind}.{name}\n~ ")
            commands.append(start + rest)
        if self.chance(0.05):
            commands += ["/* a block", "New Load.ghost bus1=sub kv=12.47 kw=9000", "*/"]
        return commands

    def lines(self):
        commands = []
        for feeder in "ab":
            start = "sub"
            for number in range(3):
                name, end = f"{feeder}{number}", f"{feeder}{number}"
                length = round(self.random.uniform(0.5, 3), 1)
                like = {"like": "a0"} if name != "a0" and self.chance(0.3) else {"linecode": "main"}
                commands += self.new("Line", name, **like, bus1=start, bus2=f"{end}x", length=length, units="km")
                commands += self.new("Line", f"s{name}", bus1=f"{end}x", bus2=end, switch=self.pick("yes", "y", "true"))
                start = end
        for number, (start, end) in enumerate((("a2", "b2"), ("a1", "b2"), ("a2", "b0"))[: self.random.randint(1, 3)]):
            commands += self.new("Line", f"t{number}", bus1=start, bus2=end, switch="yes")
            self.closing.append(self.opening(f"t{number}"))
        return commands

    def opening(self, name):
        return self.pick(
            f"Open Line.{name} 1",
            f"open object=line.{name} term=2",
            f"Disable Line.{name}",
            f"Line.{name}.enabled=no",
            f"Edit Line.{name} enabled=false",
            f"BatchEdit Line.^{name}$ enabled=no",
            f"New SwtControl.{name} SwitchedObj=Line.{name} SwitchedTerm=1 normal=open state=open",
        )

    def loads(self):
        commands = []
        for bus in (f"{feeder}{number}" for feeder in "ab" for number in range(3)):
            kw = self.random.randrange(100, 900 if bus[0] == "a" else 300, 10)
            if self.chance(0.3):
                commands += self.new("Load", bus, bus1=f"{bus}.{self.pick(1, 2, 3)}", phases=1, kv=7.2, kw=kw / 2)
            else:
                conn = self.pick("wye", "delta")
                commands += self.new("Load", bus, bus1=bus, kv=12.47, conn=conn, kw=kw, pf=0.9, model=self.pick(1, 2))
        if self.chance(0.2):
            commands += self.new("Line", "spur", bus1="a0", bus2="dark", linecode="main", length=1, units="km")
            commands += [*self.new("Load", "dark", bus1="dark", kv=12.47, kw=30), "Open Line.spur 1"]
        return commands

    def controls(self):
        commands = []
        if self.chance(0.4):
            commands += self.new("Capacitor", "c", bus1="a1", kv=12.47, kvar=600)
            commands += self.new(
                "CapControl", "c", capacitor="c", element="line.a1", type="voltage", ptratio=60, on=120, off=126
            )
        if self.chance(0.3):
            commands += self.new("Recloser", "r", monitoredobj="line.sa0", phasetrip=2000, groundtrip=2000)
        if self.chance(0.2):
            commands += self.new("Fuse", "f", monitoredobj="line.sb1", ratedcurrent=600)
        if self.chance(0.3):
            commands += self.new("EnergyMeter", "m", element="line.a0")
        if self.chance(0.2):
            commands += self.new("PVSystem", "sun", bus1="b2", kv=12.47, kva=300, pmpp=250)
        return commands

    def edits(self):
        options = [
            "BatchEdit Load.^a pf=0.95",
            "BatchEdit Load..* vminpu=0.85",
            "Set LoadMult=0.8",
            "Set class=Load\nSet object=b1\n~ kw=400",
            "Load.a2.kw=650",
            "Disable Load.b0\nEnable Load.b0\n~ kw=220",
            "Set year=3",
            "Set controlmode=off",
        ]
        return [command for command in options if self.chance(0.15)]

    def ending(self):
        mode = self.pick([], [], ["Set mode=snapshot"], ["Set mode=snap"], ["Set mode=daily number=2 stepsize=1h"])
        return [*self.pick([], ["Solve"]), *mode, *self.pick([], ["Solve"], ["Solve"])]

    def write(self, folder):
        ending = self.pick("\n", "\r\n")
        for name, commands in self.files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text("\n".join([*commands, ""]).replace("\n", ending), newline="")
        return folder / "Master.dss"


@cache
def _engine():
    engine = dss.DSS.NewContext()
    dss.DSS.AllowChangeDir = False
    return engine


def _observed(circuit):
    """The loss, the buses of dead loads, and the open lines."""
    element = circuit.ActiveCktElement
    dead = {element.BusNames[0].partition(".")[0] for _ in circuit.Loads if element.VoltagesMagAng[0] < 2000}
    opened = set()
    for name in circuit.Lines.AllNames:
        circuit.SetActiveElement(f"line.{name}")
        if not element.Enabled or element.IsOpen(1, 0) or element.IsOpen(2, 0):
            opened.add(name)
    return circuit.Losses[0] / 1e3, dead, opened


def check_script(seed, folder, solve, read_network):
    master = Script(seed).write(folder)
    result = solve(read_network(master))
    engine = _engine()
    for state, script in ((result.initial, "set tolerance=1e-8\nsolve"), (result.best, result.switching_dss)):
        engine.Text.Commands(f'clear\nredirect "{master}"\n{script}')
        loss_kw, dead, opened = _observed(engine.ActiveCircuit)
        assert np.isclose(loss_kw, state.loss_kw, rtol=1e-4, atol=1e-3), (loss_kw, state.loss_kw)
        assert (dead, opened) == ({*state.unsupplied_buses} & _LOADED, set(state.open)), (dead, opened, state)
    return result
