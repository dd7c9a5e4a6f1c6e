"""A multirun: each job leaves a record in its folder, wherever it ran, and the summary is made of those."""

import json
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from dnr_pymoo.cli.exits import BAD_INPUT, CRASHED, FEASIBLE, INFEASIBLE, INTERRUPTED, interruption
from dnr_pymoo.common.files import write_atomically

_RECORD = "job.json"
_OF_A_JOB = re.compile(r"\$\{(?!now:|oc\.env:|hydra[.:](?:job\.name|job\.env_set|runtime\.cwd))")


@dataclass(frozen=True)
class Sweep:
    folder: Path
    tag: str  # tells this sweep's records from those of an earlier one in the same folder

    @classmethod
    def of(cls, hydra: Any) -> "Sweep":
        """Its folder is as much of `hydra.sweep.dir` as all jobs share."""
        written: Any = OmegaConf.to_container(hydra.sweep, resolve=False)
        shared, *per_job = _OF_A_JOB.split(str(written["dir"]), maxsplit=1)
        folder = OmegaConf.create({"dir": shared.rpartition("/")[0] if per_job else shared}, parent=hydra).dir
        return cls(Path(hydra.runtime.cwd) / str(folder), str(hydra.job.env_set.DNR_PYMOO_RUN))

    @property
    def register(self) -> Path:
        """Where each job leaves a copy of its record while the sweep runs."""
        return self.folder / f".jobs-{self.tag}"

    def share_interruptions(self) -> None:
        interruption.graceful = True
        interruption.marker = self.folder / f".stop-{self.tag}"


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
    sweep = Sweep.of(hydra)
    folder = hydra.runtime.output_dir
    record = {"sweep": sweep.tag, "job": hydra.job.num, "overrides": overrides, "exit_code": code, "error": error}
    write_atomically(Path(folder) / _RECORD, json.dumps(record, indent=1))
    sweep.register.mkdir(parents=True, exist_ok=True)
    write_atomically(sweep.register / f"{hydra.job.num}.json", json.dumps(record | {"folder": folder}))


def conclude(sweep: Sweep) -> int:
    """Write and show the summary, and return the exit code of the whole sweep."""
    from dnr_pymoo.report.summary import write_summary

    records = [json.loads(path.read_text(encoding="utf-8")) for path in sweep.register.glob("*.json")]
    shutil.rmtree(sweep.register, ignore_errors=True)
    if records:
        print(f"\n{write_summary(sweep.folder, records)}\n\nSummary: {sweep.folder / 'summary.csv'}")
    codes = [CRASHED if record["exit_code"] is None else record["exit_code"] for record in records]
    if failed := sum(code in (CRASHED, BAD_INPUT) for code in codes):
        print(f"{failed} of {len(codes)} jobs failed. The column error of summary.csv says why.", file=sys.stderr)
    if interruption():
        codes.append(INTERRUPTED)
    if interruption.marker is not None:
        interruption.marker.unlink(missing_ok=True)
    return next((code for code in (INTERRUPTED, CRASHED, BAD_INPUT, FEASIBLE) if code in codes), INFEASIBLE)
