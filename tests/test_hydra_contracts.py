import json
import sys

import pandas as pd
import pytest
from grids import tables, write_tables

QUICK = ("engine=sweep", "report=false", "plan=false", "stop.generations=1")


def config_in(folder):
    return json.loads((folder / "result.json").read_text())["config"]


@pytest.mark.parametrize("folder, shared", [("s/${case}", "s"), ("${seed}", "."), ("s/x_${seed}/y", "s")])
def test_the_jobs_folders_may_depend_on_their_settings(cli, tmp_path, folder, shared):
    assert cli("-m", "case=ieee33,ieee69", "seed=1,2", f"hydra.sweep.dir={folder}", *QUICK)[0] == 0
    jobs = pd.read_csv(tmp_path / shared / "summary.csv")
    assert [config_in(tmp_path / shared / job_folder)["seed"] for job_folder in jobs.folder] == [1, 2, 1, 2]


def test_a_sweep_from_a_stored_config_is_a_sweep_like_any_other(cli, tmp_path):
    cli("case=ieee33", "hydra.run.dir=first", *QUICK)
    stored = tmp_path / "first/.hydra/config.yaml"
    stored.write_text(stored.read_text().replace("cache_mb: 64\n", ""))
    sweep = "-m", "islands=1,0", "cache_mb=1", "hydra.sweep.dir=again"
    assert cli("--config-path", stored.parent, "--config-name", "config", *sweep)[0] == 2
    assert pd.read_csv(tmp_path / "again/summary.csv").status.tolist() == ["feasible", "error"]


def test_a_target_is_found_in_the_working_folder(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    (tmp_path / "my_algo.py").write_text("from pymoo.algorithms.soo.nonconvex.ga import GA\nclass MyGA(GA): pass")
    assert cli("case=ieee33", "algorithm._target_=my_algo.MyGA", *QUICK)[0] == 0


@pytest.mark.parametrize("head", ["", "# @package _global_\n", "# @package _global_\ncase: feeder7\n"])
def test_a_case_of_ones_own_may_set_the_network(cli, tmp_path, head):
    write_tables(tmp_path / "net", *tables())
    (tmp_path / "mine/case").mkdir(parents=True)
    (tmp_path / "mine/case/feeder7.yaml").write_text(f"{head}network: net\n")
    code, out, _ = cli("--config-dir", "mine", "+case=feeder7", *QUICK)
    assert code == 0 and "139.55" in out


def test_a_preset_takes_any_parameter_of_an_algorithm(cli, tmp_path):
    one = "case=ieee33", "seed=1", "local_search=false", "stop.evaluations=70", "hydra.sweep.dir=s"
    cli("+experiment=comparison", "algorithm=ga", "algorithm.n_offsprings=10", *one)
    assert pd.read_csv(tmp_path / "s/summary.csv").generations.tolist() == [2]


def test_an_operators_parameter_changes_that_run_alone(cli, tmp_path):
    def history(*more):
        cli(
            "case=das70", "algorithm=ga", "local_search=false", "hydra.run.dir=out", *QUICK, "stop.generations=4", *more
        )
        return pd.read_csv(tmp_path / "out/history.csv").drop(columns="seconds").to_csv()

    first, changed = history(), history("algorithm.mutation.prob=0.1", "algorithm.crossover.eta=2")
    assert cli("resume=out", "stop.generations=5")[0] in (0, 3)
    assert first == history() != changed


def test_no_case_and_showing_a_sweeps_config_just_work(cli, tmp_path):
    write_tables(tmp_path / "net", *tables())
    assert cli("case=null", "network=net", *QUICK)[0] == 0
    code, out, _ = cli("-m", "case=ieee33", "--cfg", "job")
    assert code == 0 and "case: ieee33" in out
    code, _, err = cli("-m", "case=ieee33", "seed=1,2", "--cfg", "job")
    assert code == 2 and "seed=1,2" in err


@pytest.mark.parametrize(
    "settings, message",
    [
        ("+case=69", "no case '69'"),
        ("algorithm=null", "algorithm is null"),
        ("algorithm=ga algorithm.crossover=ux", "algorithm.crossover is 'ux'"),
        ("algorithm=ga algorithm.sampling=lhs", "algorithm.sampling is 'lhs'"),
        ("algorithm=ga algorithm.mutation.porb=1", "Did you mean 'prob'"),
        ("algorithm=ga algorithm.pop_size=null", "algorithm.pop_size is None"),
        ("algorithm=de algorithm.variant=DE/foo/1/bin", "algorithm.variant=DE/foo/1/bin"),
        ("algorithm.repair=true", "algorithm.repair is True"),
        ("algorithm.seed=5", "seed is 1"),
    ],
)
def test_a_bad_algorithm_is_named_without_a_traceback(cli, settings, message):
    code, _, err = cli("case=ieee33", *settings.split(), *QUICK)
    assert code == 2 and message in err
