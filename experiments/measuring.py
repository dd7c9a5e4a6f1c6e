"""Timing, and the tables that the benchmarks write."""

import copy
import platform
import re
import statistics
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import joblib
import pandapower as pp

OUTPUT = Path("outputs") / "experiments"


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def medians(*actions: Callable[[], object], rounds: int = 7, warm: bool = False) -> list[float]:
    """Each action's median time after a warm-up. They take turns, so that a busy moment slows all alike."""
    warm_ups = 0 if warm else 1
    times = [[seconds(action) for action in actions] for _ in range(warm_ups + rounds)]
    return [statistics.median(action_times) for action_times in zip(*times[-rounds:])]


def runpp_seconds(net: pp.pandapowerNet) -> float:
    """One default `runpp`, once it has compiled."""
    net = copy.deepcopy(net)
    with warnings.catch_warnings(action="ignore"):
        return medians(lambda: pp.runpp(net), rounds=11)[0]


def markdown(heading: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor()
    return f"{processor}, {joblib.cpu_count()} cores, Python {platform.python_version()}, pandapower {pp.__version__}"


def publish(path: Path, *parts: str) -> None:
    text = "\n\n".join([*parts, f"Measured on {hardware()}."]) + "\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    print(f"\n{text}\nWritten to {path}")
