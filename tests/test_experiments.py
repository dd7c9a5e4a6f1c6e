import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from grids import solved

from experiments import best_known
from experiments.comparison import holm
from experiments.networks import copies, shuffled
from experiments.studies import shifted_exponential


def run(script, *arguments):
    command = [sys.executable, "-m", f"experiments.{script}", *map(str, arguments)]
    subprocess.run(command, cwd=Path(__file__).parent.parent, check=True)


def test_the_papers_tables_count_misses_as_misses(tmp_path):
    run("paper", "--out", tmp_path, "case=ieee33", "algorithm.pop_size=50", "seed=1", "stop.generations=1")
    text = (tmp_path / "paper.md").read_text(encoding="utf-8")
    assert text.count("| 0/1 |") == 4 and "202.68" in text and (tmp_path / "paper.png").exists()


def test_the_comparison_gives_every_algorithm_the_same_budget(tmp_path):
    run(
        "comparison",
        "--out",
        tmp_path,
        "case=zhang118",
        "algorithm=brkga,de",
        "seed=1,2",
        "local_search=false,true",
        "stop.evaluations=300",
    )
    jobs = pd.read_csv(tmp_path / "comparison/summary.csv")
    assert (jobs.hit == jobs.local_search).all() and jobs.evaluations[~jobs.hit].between(300, 349).all()
    text = (tmp_path / "comparison.md").read_text(encoding="utf-8")
    assert text.count("| 0.00 ± 0.00, 2/2 |") == 2 and "| 0.50, p = 1 |" in text


def test_holms_correction_multiplies_the_smallest_most():
    assert holm(np.array([0.04, 0.01, 0.03])) == pytest.approx([0.06, 0.03, 0.06])


def test_the_benchmark_runs_every_method(tmp_path, monkeypatch):
    (tmp_path / "best_known.csv").write_text("network,best_kw\nieee33,139.5513\n")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path), "--only", "ieee33", "--seeds", "1", "--out", str(tmp_path)])
    monkeypatch.setattr(best_known, "runpp_seconds", lambda net: 10.0)
    best_known.main()
    runs = pd.read_csv(tmp_path / "best_known_plain.csv")
    assert runs.method.tolist() == list(best_known.METHODS) and set(runs.open) == {"7 9 14 32 37"}


def test_the_fit_recovers_a_shifted_exponential_despite_misses():
    times = np.sort(2 + np.random.default_rng(0).exponential(3, 5000))
    assert shifted_exponential(times[:4000], 5000) == pytest.approx((2, 3), rel=0.05)


def test_shuffled_and_copied_networks_keep_their_physics(ieee33):
    assert solved(shuffled(ieee33, np.random.default_rng(0)))[0] == pytest.approx(202.677, abs=1e-3)
    assert solved(copies(ieee33, 3))[0] == pytest.approx(3 * 202.677, abs=3e-3)
