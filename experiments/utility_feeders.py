"""Large OpenDSS models: a whole command against plain OpenDSS, and the energy of a day against its daily run."""

import argparse
import resource
from contextlib import chdir
from functools import partial
from pathlib import Path

import dss

from experiments.commands import installed
from experiments.measuring import OUTPUT, markdown, medians, publish, seconds

_ENGINE = dss.DSS.NewContext()
_PICTURES = ("buscoords", "plot", "show", "export", "addbusmarker", "clearbusmarkers")


def compiled(master: Path, *commands: str) -> None:
    """Masters come from Windows, and end in pictures of coordinates that may be missing."""
    _ENGINE.AllowChangeDir = False
    lines = master.read_text(encoding="latin-1").replace("\\", "/").splitlines()
    with chdir(master.parent):
        for command in ["clear", *(line for line in lines if not line.lower().startswith(_PICTURES)), *commands]:
            _ENGINE.Text.Command = command


def daily_kwh(master: Path, switching: Path) -> float:
    compiled(master, f'redirect "{switching}"', "set mode=daily stepsize=1h number=1")
    circuit = _ENGINE.ActiveCircuit
    energy_kwh = 0.0
    for _ in range(24):
        circuit.Solution.Solve()
        energy_kwh += circuit.Losses[0] / 1e3
    return energy_kwh


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("masters", type=Path, nargs="+", help="the smallest first, as the memory is the most so far")
    parser.add_argument("--profiles", action="store_true", help="judge by the energy of a day, without a plan")
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    settings = ["scenarios=profiles", "plan=false"] if arguments.profiles else []
    figure = "energy_kwh" if arguments.profiles else "loss_kw"
    rows = []
    with installed() as install:
        install.run("+case=ieee33")  # compiles the kernels
        (importing,) = medians(partial(install.python, "-c", "import pandapower"), rounds=1)
        for master in (path.resolve() for path in arguments.masters):
            plain = seconds(
                partial(compiled, master, "set mode=snapshot maxiterations=100 maxcontroliter=100", "solve")
            )
            took = seconds(partial(install.run, f"network={master}", *settings))
            before, after = (install.result()[state][figure] for state in ("initial", "best"))
            daily = f"{daily_kwh(master, install.folder / 'last/switching.dss'):,.3f}" if arguments.profiles else "-"
            gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
            effort = f"{plain:.1f}", f"{took:.0f}", f"{(took - 2 * importing) / plain:.1f}", f"{gigabytes:.1f}"
            rows.append([master.stem, f"{before:,.3f}", f"{after:,.3f}", daily, f"{1 - after / before:.1%}", *effort])
            print(*rows[-1], flush=True)
    efforts = ["plain OpenDSS (s)", "command (s)", "ratio, less two imports", "GB"]
    heading = ["feeder", "as found", "answer", "plain daily run", "saved", *efforts]
    publish(arguments.out / "utility_feeders.md", markdown(heading, rows))


if __name__ == "__main__":
    main()
