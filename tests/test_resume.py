import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from grids import utility_grid

from dnr_pymoo import BRKGA, BranchExchange, InputError, load_case, solve

SETTINGS = {"local_search": False, "engine": "sweep", "plan": False, "islands": 3, "exchange": {"period": 4}}
STORED = Path(__file__).parent / "stored" / "format-1"


def trace(result):
    return result.best.open, result.search.evaluations, result.history.drop(columns="seconds").to_csv()


def resume(net, folder, **settings):
    """The result, and the generations that ran. The same seed would give the same result from a restart too."""
    ran = []
    return solve(net, resume=folder, progress=lambda now: ran.append(now.generation), **settings), ran


@pytest.mark.parametrize("broken_at", [0, 4, 6])
@pytest.mark.parametrize("local_search", [False, True])
@pytest.mark.parametrize("algorithm", ["brkga", {"name": "brkga_plus", "shake_after": 2}], ids=["paper", "plus"])
def test_brkga_continues_exactly(tmp_path, broken_at, local_search, algorithm):
    net, settings = load_case("mantovani136"), SETTINGS | {"local_search": local_search, "algorithm": algorithm}
    solve(net, checkpoint=tmp_path / "a", stop={"generations": broken_at}, **settings)
    resumed, ran = resume(net, tmp_path / "a", checkpoint=tmp_path / "b", stop={"generations": 10})
    assert ran == list(range(broken_at + 1, 11))
    assert trace(resumed) == trace(solve(net, checkpoint=tmp_path / "c", stop={"generations": 10}, **settings))
    with np.load(tmp_path / "b/checkpoint.npz") as first, np.load(tmp_path / "c/checkpoint.npz") as second:
        assert (first["island2_X"] == second["island2_X"]).all()


@pytest.mark.parametrize("algorithm", ["pymoo_brkga", "ga", "de", "pso", "es", "random", "nsga2"])
def test_other_algorithms_continue_from_their_populations(tmp_path, algorithm):
    net = load_case("das70")
    settings = SETTINGS | {"islands": 2, "objectives": ["loss", "voltage"][: 1 + (algorithm == "nsga2")]}
    settings["limits"] = {"vm_min_pu": 0.7}
    first = solve(net, algorithm=algorithm, checkpoint=tmp_path, stop={"generations": 5}, **settings)
    second, ran = resume(net, tmp_path, stop={"generations": 7})
    assert ran == [6, 7] and second.search.evaluations > first.search.evaluations
    if algorithm not in ("es", "random"):  # which keep no parents
        assert second.history.loss_kw.iloc[-2:].min() <= first.history.loss_kw.min()
    assert second.best.loss_kw <= first.best.loss_kw


def test_a_checkpoint_names_our_operators_as_stored_ones_do(tmp_path, ieee33):
    solve(ieee33, algorithm=BRKGA(repair=BranchExchange()), checkpoint=tmp_path, stop={"generations": 0}, plan=False)
    with np.load(tmp_path / "checkpoint.npz") as archive:
        assert b"dnr_pymoo.search.repair.BranchExchange" in archive["header"].tobytes()


def test_a_checkpoint_of_another_problem_is_refused(tmp_path, ieee33, ieee69):
    solve(ieee33, checkpoint=tmp_path, stop={"generations": 1}, **SETTINGS)
    for net, settings, message in (
        (ieee69, {}, "another network"),
        (ieee33, {"limits": {"vm_min_pu": 0.93}}, "another set of limits"),
        (ieee33, {"islands": 2}, "islands=3"),
    ):
        with pytest.raises(InputError, match=message):
            solve(net, resume=tmp_path, **settings)
    ieee33.load.loc[5, "p_mw"] *= 1.01
    with pytest.raises(InputError, match="another network"):
        solve(ieee33, resume=tmp_path)


def test_a_checkpoint_is_refused_once_a_transformer_is_doubled(tmp_path):
    net = utility_grid(0)
    solve(net, checkpoint=tmp_path, stop={"generations": 0}, plan=False)
    net.trafo.loc[0, "parallel"] = 2
    with pytest.raises(InputError, match="another network"):
        solve(net, resume=tmp_path)


def test_a_damaged_checkpoint_is_refused(tmp_path, ieee33):
    whole = (STORED / "checkpoint.npz").read_bytes()
    for content in (b"", whole[:900], whole[:500] + b"x" + whole[501:], b"\x80\x04K\x01."):
        (tmp_path / "checkpoint.npz").write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            solve(ieee33, resume=tmp_path)


def test_a_checkpoint_never_decides_what_code_is_run(tmp_path, ieee33):
    with np.load(STORED / "checkpoint.npz") as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    header["config"]["algorithm"] = {"_target_": "os.mkdir", "_args_": [str(tmp_path / "made")]}
    np.savez(tmp_path / "checkpoint.npz", **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(InputError, match="Give it again"):
        solve(ieee33, resume=tmp_path)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("sample", sorted(STORED.parent.iterdir()), ids=lambda path: path.name)
def test_a_stored_checkpoint_of_each_format_resumes(cli, tmp_path, sample):
    assert cli(f"resume={sample}", "stop.generations=200", "hydra.run.dir=out")[0] == 0
    result, stored = (json.loads((folder / "result.json").read_text()) for folder in (tmp_path / "out", sample))
    earlier = np.load(sample / "checkpoint.npz")["history"]
    assert pd.read_csv(tmp_path / "out/history.csv").seconds[: len(earlier)].tolist() == pytest.approx(earlier[:, 3])
    assert result["best"]["open"] == [7, 9, 14, 32, 37] and result["config"]["islands"] == 2
    for key, value in stored.items():
        assert set(value) <= set(result[key]) if isinstance(value, dict) else key in result
