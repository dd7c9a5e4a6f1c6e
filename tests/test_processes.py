"""Signals, launchers and the terminal, which need the command line in a process of its own."""

import json
import os
import pty
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from joblib import cpu_count

from dnr_pymoo import load_case, solve
from dnr_pymoo.studies.run.checkpoint import read_checkpoint

COMMAND = [sys.executable, "-m", "dnr_pymoo"]
ENDLESS = ["case=zhang118", "local_search=false", "islands=2", "stop.stall=null", "stop.seconds=300", "report=false"]


def start(folder, *arguments, until):
    """A run that has got as far as writing the file `until`."""
    process = subprocess.Popen(
        [*COMMAND, *arguments], cwd=folder, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    while not (folder / until).exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    return process


@pytest.mark.parametrize("number, backend", [(signal.SIGINT, "dask"), (signal.SIGTERM, "auto")])
def test_a_signal_to_the_whole_process_group_writes_the_best_so_far(tmp_path, number, backend):
    process = start(tmp_path, *ENDLESS, f"backend={backend}", "hydra.run.dir=out", until="out/checkpoint.npz")
    os.killpg(process.pid, number)
    assert "Traceback" not in process.communicate(timeout=300)[1] and process.returncode == 130
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert result["search"]["stop_reason"] == "interrupted" and result["best"]["loss_kw"] > 0


def test_a_killed_run_resumes_to_the_end_of_an_unbroken_one(tmp_path, cli):
    process = start(tmp_path, *ENDLESS, "engine=sweep", "hydra.run.dir=out", until="out/checkpoint.npz")
    process.kill()
    process.communicate()
    last = read_checkpoint(tmp_path / "out").generation + 25
    code, _, err = cli("resume=out", f"stop.generations={last}", "hydra.run.dir=again")
    assert code in (0, 3) and err.startswith(f"generation {last - 24}:")
    resumed = json.loads((tmp_path / "again/result.json").read_text())
    settings = {"local_search": False, "islands": 2, "engine": "sweep", "plan": False}
    unbroken = solve(load_case("zhang118"), stop={"generations": last}, **settings)
    assert (resumed["best"]["open"], resumed["search"]["evaluations"]) == (
        unbroken.best.open,
        unbroken.search.evaluations,
    )


def test_an_interrupted_sweep_stops_its_workers_and_still_writes_its_summary(tmp_path):
    sweep = "-m", "seed=1,2,3", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=sweep"
    process = start(tmp_path, *ENDLESS, *sweep, until="sweep/0/checkpoint.npz")
    process.terminate()
    process.communicate()
    jobs = pd.read_csv(tmp_path / "sweep/summary.csv")
    assert process.returncode == 130 and jobs.stop_reason[0] == "interrupted" and "not run" in jobs.error[2]


@pytest.mark.parametrize(
    "launcher, setting, share",
    [("joblib", "n_jobs=2", max(cpu_count() // 2, 1)), ("submitit_local", "cpus_per_task=3", 3)],
)
def test_launchers_run_every_job_and_leave_islands_their_share_of_the_cores(tmp_path, launcher, setting, share):
    sweep = ["-m", "case=ieee33", "islands=2,0", "report=false", f"hydra/launcher={launcher}", "hydra.sweep.dir=sweep"]
    assert subprocess.run([*COMMAND, *sweep, f"hydra.launcher.{setting}"], cwd=tmp_path).returncode == 2
    assert pd.read_csv(tmp_path / "sweep/summary.csv").status.tolist() == ["feasible", "error"]
    assert json.loads((tmp_path / "sweep/0/result.json").read_text())["config"]["n_jobs"] == share


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    arguments = [*COMMAND, "case=ieee33", "report=false"]
    process = subprocess.Popen(arguments, cwd=tmp_path, stdout=theirs, stderr=theirs)
    shown = b""
    while b"Files:" not in shown:
        shown += os.read(ours, 4096)
    assert process.wait() == 0 and b"00:00  generation 0" in shown and b"139.55" in shown
