"""A multirun: each job leaves a record in its folder, wherever it ran, and the summary is made of those."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from dnr_pymoo.cli.exits import BAD_INPUT, CRASHED, FEASIBLE, INFEASIBLE, INTERRUPTED, interruption
from dnr_pymoo.files import write_atomically

_RECORD = "job.json"


@dataclass(frozen=True)
class Sweep:
    folder: Path
    tag: str  # tells this sweep's records from those of an earlier one in the same folder

    @classmethod
    def of(cls, hydra: Any) -> "Sweep":
        return cls(Path(hydra.runtime.cwd) / hydra.sweep.dir, str(hydra.job.env_set.DNR_PYMOO_RUN))

    def share_interruptions(self) -> None:
        interruption.graceful, interruption.marker = True, self.folder / f".stop-{self.tag}"


class Watcher(Callback):
    """Learns the sweep's folder, which `hydra.main` does not return."""

    sweep: ClassVar[Sweep | None] = None

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        Watcher.sweep = Sweep.of(config.hydra)
        Watcher.sweep.share_interruptions()


def cores_per_job(hydra: Any) -> int | None:
    """The cores that a launcher leaves to each job, or None if jobs run one after the other."""
    from joblib import cpu_count

    launcher = hydra.launcher
    if "submitit" in launcher._target_:
        return launcher.get("cpus_per_task") or 1
    if "joblib" in launcher._target_:
        at_once = launcher.n_jobs if launcher.n_jobs > 0 else cpu_count() + 1 + launcher.n_jobs
        return max(cpu_count() // max(at_once, 1), 1)
    return None if launcher._target_.endswith("BasicLauncher") else 1


def record_job(hydra: Any, code: int | None, error: str | None = None) -> None:
    """A record without a code is that of a job that has started."""
    overrides = {}
    for override in OverridesParser.create().parse_overrides(list(hydra.overrides.task)):
        value: Any = override.value()
        is_text = isinstance(value, QuotedString)
        overrides[override.key_or_group] = value.text if is_text else override.get_value_element_as_str()
    record = {"sweep": Sweep.of(hydra).tag, "job": hydra.job.num, "overrides": overrides, "exit_code": code}
    write_atomically(Path(hydra.runtime.output_dir) / _RECORD, json.dumps(record | {"error": error}, indent=1))


def conclude(sweep: Sweep) -> int:
    """Write and show the summary, and return the exit code of the whole sweep."""
    from dnr_pymoo.report.summary import write_summary

    records = {path.parent: json.loads(path.read_text(encoding="utf-8")) for path in sweep.folder.rglob(_RECORD)}
    records = {folder: record for folder, record in records.items() if record.get("sweep") == sweep.tag}
    if records:
        print(f"\n{write_summary(sweep.folder, records)}\n\nSummary: {sweep.folder / 'summary.csv'}")
    codes = [CRASHED if record["exit_code"] is None else record["exit_code"] for record in records.values()]
    if failed := sum(code in (CRASHED, BAD_INPUT) for code in codes):
        print(f"{failed} of {len(codes)} jobs failed. The column error of summary.csv says why.", file=sys.stderr)
    if interruption():
        codes.append(INTERRUPTED)
    if interruption.marker is not None:
        interruption.marker.unlink(missing_ok=True)
    return next((code for code in (INTERRUPTED, CRASHED, BAD_INPUT, FEASIBLE) if code in codes), INFEASIBLE)
