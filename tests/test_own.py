"""Functions of one's own, against pandapower's and OpenDSS's own tables."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from feeders import VILLAGE, run
from grids import configured, radial_configurations, random_feeders, utility_grid
from oracle.further_draws import unevenness

from dnr_pymoo import DNRProblem, InputError, solve

CASES = pd.DataFrame({"hours": [3.0, 5.0], "load": [1.0, 0.4]})
COLUMNS = {"i_ka": "i_ka", "p_mw": "p_from_mw", "q_mvar": "q_from_mvar", "loading_percent": "loading_percent"}


def with_generator(net):
    pp.create_gen(net, net.load.bus.iloc[4], 0.5, vm_pu=1.0)
    return net


@pytest.mark.parametrize("engine", ["sweep", "pandapower"])
@pytest.mark.parametrize(
    "make", [lambda: utility_grid(0), lambda: with_generator(utility_grid(1)), lambda: random_feeders(2)]
)
def test_a_function_sees_pandapowers_flows(make, engine):
    net, seen = make(), []
    net.line[["r_ohm_per_km", "x_ohm_per_km"]] += 0.01  # plain pandapower takes no ideal line

    def spy(flows):
        seen.append(
            {name: getattr(flows, name) for name in ("vm_pu", *COLUMNS, "closed", "buses", "lines", "elements")}
        )
        return flows.loss_kw

    problem = DNRProblem(net, engine, objectives=[spy], scenarios=CASES)
    keys = np.random.default_rng(0).random(problem.n_var)
    problem.evaluate(keys)
    flows, opened = seen[-1], problem.decode(keys)
    assert sorted(flows["elements"][~flows["closed"][0]]) == opened
    for case, factor in enumerate(CASES.load):
        state = configured(net, "switch" if len(net.switch) else "line", opened)
        state.load["scaling"] *= factor
        pp.runpp(state, numba=False)
        assert flows["vm_pu"][0, case] == pytest.approx(state.res_bus.vm_pu[flows["buses"]].to_numpy(), nan_ok=True)
        for name, column in COLUMNS.items():
            true = state.res_line[column][flows["lines"]].fillna(0).to_numpy()
            assert flows[name][0, case] == pytest.approx(true, rel=1e-4, abs=1e-4), name


@pytest.mark.parametrize("where", [{"algorithm": "de"}, {"islands": 2, "backend": "loky", "n_jobs": 2}])
def test_the_optimum_is_that_of_pandapower_on_every_configuration(where):
    net = random_feeders(4, 8, 2)

    def worst_current(flows):
        return flows.i_ka[:, 0, 2:].max(axis=1)

    def true(opened):
        state = configured(net, "line", opened)
        pp.runpp(state, numba=False)
        return state.res_line.i_ka[2:].max()

    wide = {"vm_min_pu": 0.5, "loading_percent": 1000}
    result = solve(net, objectives=[worst_current], limits=wide, stop={"generations": 2}, **where)
    assert result.best.objectives["worst_current"] == pytest.approx(min(map(true, radial_configurations(net))))


def test_a_long_series_is_reported_over_all_its_steps():
    net = random_feeders(3)
    picks = np.random.default_rng(0).integers(2, size=150)
    result = solve(net, objectives=[unevenness], scenarios=CASES.iloc[picks], plan=False, stop={"generations": 1})
    state, values = result.apply(net), []
    for factor in CASES.load:
        state.load["scaling"] = factor
        pp.runpp(state, numba=False)
        values.append(((state.res_bus.vm_pu - 1) ** 2).sum())
    true = np.average(np.array(values)[picks], weights=CASES.hours.to_numpy()[picks])
    assert result.best.objectives["unevenness"] == pytest.approx(true)


def test_on_an_opendss_model_it_sees_the_highest_phase(model):
    def through_sw1(flows):
        return flows.i_ka[:, 0, list(flows.lines).index("sw1")]

    result = solve(model(VILLAGE), objectives=[through_sw1])
    circuit = run(VILLAGE)
    circuit.SetActiveElement("line.sw1")
    amps = max(circuit.ActiveCktElement.CurrentsMagAng[::2])
    assert result.initial.objectives["through_sw1"] == pytest.approx(amps / 1e3, rel=1e-3)
    assert result.best.objectives["through_sw1"] < amps / 1e4


def test_a_constraint_that_nothing_keeps_is_a_violation_of_its_name(ieee33):
    def impossible(flows):
        return flows.loss_kw - 100

    result = solve(ieee33, constraints=[impossible], stop={"generations": 3})
    (violation,) = result.best.violations
    assert (result.status, violation.limit, round(violation.value, 2)) == ("infeasible", "impossible", 39.55)


def test_no_batch_is_large(ieee69):
    sizes = []

    def spy(flows):
        sizes.append(flows.vm_pu.size)
        return flows.loss_kw

    problem = DNRProblem(ieee69, "sweep", objectives=[spy], cache_mb=0)
    problem.evaluate(np.random.default_rng(0).random((20_000, problem.n_var)))
    assert len(sizes) > 1 and max(sizes) <= 250_000


def raises(flows):
    return 1 / 0


def writes(flows):
    flows.vm_pu[0] = 0


def not_a_number(flows):
    return flows.loss_kw * np.nan


def by_bus(flows):
    return flows.vm_pu.sum(axis=1)


@pytest.mark.parametrize("key", ["objectives", "constraints"])
@pytest.mark.parametrize(
    ("function", "message"),
    [(raises, "ZeroDivisionError"), (writes, "writes to"), (not_a_number, "NaN"), (by_bus, "one value for each")],
)
def test_a_faulty_function_is_named(ieee33, key, function, message):
    with pytest.raises(InputError, match=f"{function.__name__} .*test_own.py, line .*{message}") as caught:
        solve(ieee33, **{key: [function]})
    assert function is not raises or isinstance(caught.value.__cause__, ZeroDivisionError)


def test_the_command_shows_the_traceback_of_a_function(cli):
    code, _, err = cli("case=ieee33", "objectives=[test_own.raises]")
    assert code == 2 and "return 1 / 0" in err and "The objective raises" in err


def test_a_checkpoint_does_not_name_the_code_to_run(ieee33, tmp_path):
    settings = {"objectives": ["oracle.further_draws.unevenness"], "plan": False}
    solve(ieee33, checkpoint=tmp_path, stop={"generations": 1}, **settings)
    with pytest.raises(InputError, match="never decides what code is run"):
        solve(ieee33, resume=tmp_path)
    assert solve(ieee33, resume=tmp_path, stop={"generations": 2}, **settings).search.generations == 2
