import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from grids import configured, radial_configurations, random_feeders, solved, utility_grid

from dnr_pymoo import DNRProblem, InputError, load_case, solve
from dnr_pymoo.backends.pandapower.bound.branching import Brancher

POOR = {"local_search": False, "algorithm": {"pop_size": 10}, "stop": {"generations": 0}, "plan": False}


def hard_grid(seed):
    """Cables, a transformer with a tap and iron losses, a capacitor, and in two of three heavy reverse flow."""
    random, net = np.random.default_rng(seed), random_feeders(seed, 9, 2)
    net.line["c_nf_per_km"], net.line["g_us_per_km"] = random.uniform(0, 3000, (2, len(net.line))) * [[1], [0.01]]
    net.line["max_i_ka"] *= 1.5
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 0.4)
    pp.create_transformer(net, high, 0, "25 MVA 110/10 kV", tap_pos=int(random.integers(-2, 3)))
    pp.create_transformer(net, 5, low, "0.63 MVA 10/0.4 kV", tap_pos=1)
    net.ext_grid.loc[0, "bus"], net.trafo["shift_degree"] = high, 0.0
    pp.create_load(net, low, 0.3, 0.1)
    pp.create_shunt(net, 6, -random.uniform(0, 1), 0.01)
    if seed % 3:
        pp.create_sgens(net, random.choice(range(2, 9), 3), random.uniform(0.5, 3, 3), random.uniform(-0.5, 0.5, 3))
    return net


def enumerated(net, settings):
    """The least loss within limits, by pandapower on every radial configuration."""
    lines = configured(net, "line", [])
    lines.bus, lines.ext_grid = lines.bus[:9], lines.ext_grid.assign(bus=range(len(lines.ext_grid)))
    present, limits, least = set(net.line.index[~net.line.in_service]), settings["limits"], np.inf
    cases = settings.get("scenarios", pd.DataFrame({"hours": [1], "load": 1.0, "sgen": 1.0}))
    for opened in radial_configurations(lines):
        changed = present ^ set(opened)
        if len(changed) > limits.get("operations", 99) or changed & set(settings.get("locked", ())):
            continue
        state, mean = configured(net, "line", opened), 0.0
        for case in cases.itertuples():
            state.load["scaling"], state.sgen["scaling"] = case.load, case.sgen
            loss, low, high, loading = solved(state) or (np.inf, 0, 0, 0)
            is_within = low >= limits["vm_min_pu"] and high <= limits["vm_max_pu"] and loading <= 100
            mean += loss * case.hours / cases.hours.sum() if is_within else np.inf
        least = min(least, mean)
    return least


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_never_above_the_enumerated_optimum_and_reaches_it(seed):
    net, random = hard_grid(seed), np.random.default_rng(seed)
    settings = {"limits": {"vm_min_pu": random.uniform(0.85, 0.94), "vm_max_pu": random.uniform(1.06, 1.2)}}
    if seed % 4 == 1:
        settings["limits"]["operations"] = 2
    if seed % 4 == 2:
        settings["locked"] = random.choice(7, 2).tolist()
    if seed % 4 == 3:
        settings["scenarios"] = pd.DataFrame({"hours": [1, 3], "load": [1.0, 0.2], "sgen": [0.0, 1.0]})
    least = enumerated(net, settings)
    for checks in (3, 30, 45):  # the time runs out while the model is built, and within the first solves
        count = itertools.count()
        cut = solve(net, prove=60, n_jobs=1, interrupted=lambda: next(count) > checks, **POOR, **settings)  # noqa: B023
        assert cut.bound.loss_kw <= least
    result = solve(net, prove=60, **POOR, **settings)
    assert result.bound.loss_kw <= least
    if np.isfinite(least):
        assert result.proven and result.best.loss_kw == pytest.approx(least, rel=1e-4)
    else:
        assert result.bound.gap_percent is None and not result.proven


@pytest.mark.parametrize("seed", range(4))
def test_every_configuration_within_limits_solves_the_model_at_no_more_than_its_loss(seed, monkeypatch):
    """No power flow of a leaf can hide a wrong inequality here. The cap makes the network one part."""
    net, limits, seen = hard_grid(seed), {"vm_min_pu": 0.8, "vm_max_pu": 1.2, "operations": 99}, []
    net.line["max_i_ka"] *= 2
    monkeypatch.setattr(Brancher, "promise", property(lambda self: seen.append(self.relaxation) or 0))
    solve(net, prove=60, limits=limits, **POOR)
    problem, (program, options, _, constant), gaps = DNRProblem(net, limits=limits), seen[0], []
    for edges in next(problem.codification.configurations(1000))[:25]:
        loss, low, high, loading = (
            solved(configured(net, "line", problem.question.graph.open_elements(edges))) or [0] * 4
        )
        if low >= 0.8 and high <= 1.2 and loading <= 100:
            is_open = np.isin(options["edge"], edges)
            allowed = is_open | (options["edge"] < 0) & ~np.isin(options["chain"], options["chain"][is_open])
            gaps.append(1 - (program.solve(allowed, np.inf, bool).bound + constant) / loss)
    assert -1e-6 < min(gaps) < 1e-3


@pytest.mark.parametrize("seed", (0, 3))
def test_lines_that_are_open_at_one_end_are_covered(seed):
    net = utility_grid(seed)
    net.trafo.loc[net.trafo.index[-1], "in_service"] = False
    settings = {"limits": {"loading_percent": 300}, "plan": False}
    if seed % 2:
        settings["scenarios"] = pd.DataFrame({"hours": 1.0, "load": np.linspace(0.1, 1, 30), "sgen": [0, 1, 2] * 10})
    least = solve(net, algorithm="exhaustive", **settings).best.loss_kw
    given = solve(net, prove=60, plan_for=net.switch.index[~net.switch.closed].tolist(), **settings)
    assert 0.9998 * least < given.bound.loss_kw <= least < given.best.loss_kw and not given.proven


def test_a_long_series_gets_a_bound_from_its_means(ieee33):
    table = pd.DataFrame({"hours": 1.0, "load": np.random.default_rng(0).uniform(0.3, 1, 500)})
    result = solve(ieee33, scenarios=table, prove=60, plan=False)
    assert 0.01 < result.bound.gap_percent < 2 and not result.proven


def test_without_any_time_the_lossless_flow_is_the_bound(ieee33):
    bound = solve(ieee33, prove=0, plan=False).bound
    assert bound.nodes == 0 and 100 < bound.loss_kw < solved(configured(ieee33, "line", []))[0]


def test_the_progress_has_the_gap_and_ctrl_c_keeps_the_bound():
    gaps, net = [], load_case("mantovani136")
    hooks = {"progress": lambda now: gaps.append(now.gap_percent), "interrupted": lambda: 0 < (gaps[-1] or 0) < 2}
    gaps.append(None)
    result = solve(net, prove=600, plan=False, **hooks)
    assert 0.01 < result.bound.gap_percent < 2 and result.bound.loss_kw < 280.19 and not result.proven


def test_what_the_argument_does_not_cover_gets_no_bound_and_a_reason(ieee33):
    pp.create_gen(ieee33, 18, 0.3, vm_pu=0.98)
    result = solve(ieee33, prove=5, plan=False)
    assert result.bound is None and "does not cover generators that hold a voltage" in " ".join(result.notes)


def test_without_the_solver_it_says_how_to_install_it(ieee33, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"dnr-pymoo\[proof\]"):
        solve(ieee33, prove=1)
