import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from grids import configured, radial_configurations, random_feeders, solved
from sketch import sketch

from dnr_pymoo import InputError, read_network, solve


def with_profiles(net, size=120, seed=0):
    """Two kinds of load and one of generation, in quarters of an hour, as SimBench stores them."""
    random = np.random.default_rng(seed)
    time = pd.date_range("2016-01-01", periods=size, freq="15min").strftime("%d.%m.%Y %H:%M")
    loads = {f"{kind}_{power}load": random.uniform(0.1, 1, size) for kind in ("H0", "G1") for power in "pq"}
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, **loads}),
        "renewables": pd.DataFrame({"time": time, "PV1": random.uniform(0, 1, size)}),
    }
    net.load["profile"], net.sgen["profile"] = random.choice(["H0", "G1"], len(net.load)), "PV1"
    return net


def step_by_step(net):
    state, figures = copy.deepcopy(net), []
    for step in range(len(net.profiles["load"])):
        factors = net.profiles["load"].iloc[step]
        state.load["p_mw"] = net.load.p_mw * factors[net.load.profile + "_pload"].to_numpy(float)
        state.load["q_mvar"] = net.load.q_mvar * factors[net.load.profile + "_qload"].to_numpy(float)
        state.sgen["p_mw"] = net.sgen.p_mw * net.profiles["renewables"].PV1[step]
        figures.append(solved(state))
    return np.array(figures)


def test_the_energy_and_the_extremes_are_those_of_every_step(cli, tmp_path):
    pp.to_json(with_profiles(random_feeders(3, generation=True)), str(tmp_path / "year.json"))
    net = read_network(tmp_path / "year.json")
    result = solve(net, scenarios="profiles")
    loss, low, high, loading = step_by_step(result.apply(net)).T
    assert result.search.engine == "screened" and "come from the sweep" in " ".join(result.notes)
    assert result.series.best_loss_kw.to_numpy() == pytest.approx(loss, rel=1e-6)
    best = result.best
    expected = loss.sum() / 4, low.min(), high.max(), loading.max()
    assert (best.energy_kwh, best.vm_min_pu, best.vm_max_pu, best.loading_percent) == pytest.approx(expected, rel=1e-6)
    assert cli("network=year.json", "scenarios=profiles", "hydra.run.dir=out")[0] in (0, 3)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Duration curve" in page and net.profiles["load"].time[low.argmin()] in page


@pytest.mark.parametrize("seed", range(3))
def test_a_long_table_has_the_optimum_of_its_few_distinct_rows(seed):
    net, random = random_feeders(seed, 9, 2, generation=True), np.random.default_rng(seed)
    rows = pd.DataFrame({"hours": 1.0, "load": random.uniform(0.2, 1, 3), "sgen": random.uniform(0, 1, 3)})
    picks = random.integers(3, size=500)

    def energy(opened):
        state, total = configured(net, "line", opened), 0.0
        for row, hours in zip(rows.itertuples(), np.bincount(picks)):
            state.load["scaling"], state.sgen["scaling"] = row.load, row.sgen
            total += hours * (solved(state) or [np.inf])[0]
        return total

    wide = {"vm_min_pu": 0.5, "loading_percent": 1000}
    result = solve(net, scenarios=rows.iloc[picks], limits=wide, plan=False)
    assert result.best.energy_kwh == pytest.approx(min(map(energy, radial_configurations(net))), rel=1e-6)


def test_a_limit_holds_at_a_step_that_is_no_extreme_of_the_total_load():
    net = sketch("0s-1 1s-2 0S-2", {1: 1.0, 2: 1.0})
    net.line["max_i_ka"] = [1.0, 1.0, 0.09]
    table = pd.DataFrame({"hours": 1.0, "load": np.linspace(0.3, 1, 4000), "load.0": 1.0, "load.1": 1.0})
    assert solve(net, scenarios=table).best.operations == 2
    table.loc[2777, ["load", "load.0", "load.1"]] = 1.0, 0.0, 1.8
    result = solve(net, scenarios=table)
    assert result.status == "feasible" and result.best.operations == 0


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda profiles: profiles["load"].pop("G1_qload"), "has the profile G1, but .* has no G1_qload"),
        (lambda profiles: profiles.update(renewables=profiles["renewables"][:100]), "PV1 ends at row 100"),
        (
            lambda profiles: profiles.update(load=profiles["load"].assign(H0_pload=profiles["load"].H0_pload.drop(17))),
            "H0_pload .* row 17",
        ),
        (
            lambda profiles: profiles.update({key: profiles[key].drop(40) for key in profiles}),
            "row 40, the profiles of load jump",
        ),
        (lambda profiles: profiles.clear(), "has no `profiles`"),
    ],
)
def test_a_bad_profile_is_named_with_its_row(spoil, message):
    net = with_profiles(random_feeders(3, generation=True))
    spoil(net.profiles)
    with pytest.raises(InputError, match=message):
        solve(net, scenarios="profiles")
