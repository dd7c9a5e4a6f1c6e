"""Whole commands, as multiples of importing pandapower."""

import argparse
from functools import partial
from pathlib import Path

from experiments.commands import installed
from experiments.measuring import OUTPUT, markdown, medians, publish


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, nargs="*", help="further networks to time")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    with installed() as install:
        first = partial(install.run, "+case=ieee69", "islands=4")
        commands = {
            '`python -c "import pandapower"`': partial(install.python, "-c", "import pandapower"),
            "`+case=ieee69 islands=4`, with an empty compile cache": partial(first, cold=True),
            "The same, warm": first,
            "`+case=oberrhein`": partial(install.run, "+case=oberrhein"),
            **{
                f"`network=` {path.name}": partial(install.run, f"network={path.resolve()}")
                for path in arguments.networks
            },
            "`-m +case=ieee69 seed='range(20)' report=false`": partial(
                install.run, "-m", "+case=ieee69", "seed=range(20)", "report=false"
            ),
        }
        times = medians(*commands.values(), rounds=arguments.rounds)
    rows = [[name, f"{took:.1f}", f"{took / times[0]:.2f}"] for name, took in zip(commands, times)]
    publish(arguments.out / "start_up.md", markdown(["command", "seconds", "imports"], rows))


if __name__ == "__main__":
    main()
