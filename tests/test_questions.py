"""Few operations, several objectives, load cases and outages. The ieee33 figures come from enumeration."""

import itertools

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from grids import configured, is_radial, random_feeders, solved
from pandapower.topology import create_nxgraph

from dnr_pymoo import InputError, load_case, solve

QUICK = {"engine": "sweep", "plan": False}
LOSS_BY_OPERATIONS = {0: 202.68, 2: 153.49, 4: 144.54, 6: 142.17, 8: 139.55}


@pytest.mark.parametrize("cap", [0, 2, 3, 4, 6, 8])
def test_a_cap_on_operations_gives_the_best_within_it(ieee33, cap):
    best = solve(ieee33, limits={"operations": cap}, **QUICK).best
    assert (round(best.loss_kw, 2), best.operations) == (LOSS_BY_OPERATIONS[cap // 2 * 2], cap // 2 * 2)


@pytest.mark.parametrize("cost", [1, 1.25, 3, 10, 30])
def test_an_operation_is_made_only_if_it_earns_its_cost(ieee33, cost):
    operations = min(LOSS_BY_OPERATIONS, key=lambda count: LOSS_BY_OPERATIONS[count] + cost * count)
    best = solve(ieee33, operation_cost_kw=cost, **QUICK).best
    assert (round(best.loss_kw, 2), best.operations) == (LOSS_BY_OPERATIONS[operations], operations)


def test_the_plan_begins_with_the_transfer_that_gains_most():
    net = load_case("zhang118")
    result = solve(net, limits={"vm_min_pu": 0.5})
    now, target = set(result.initial.open), set(result.best.open)
    states = (configured(net, "line", now ^ set(pair)) for pair in itertools.product(now - target, target - now))
    losses = [solved(state) for state in states if is_radial(state)]
    assert result.steps[1].loss_kw == pytest.approx(min(figures[0] for figures in losses if figures))


def test_two_operations_give_the_best_single_exchange():
    net = load_case("das70")
    graph, ties = create_nxgraph(net), net.line.index[~net.line.in_service].tolist()
    graph.add_edges_from(("sources", bus) for bus in net.ext_grid.bus)
    losses = []
    for tie in ties:
        path = nx.shortest_path(graph, net.line.from_bus[tie], net.line.to_bus[tie])
        for start, end in nx.utils.pairwise(path):
            if "sources" not in (start, end):
                opened = {*ties, next(iter(graph[start][end]))[1]} - {tie}
                losses.append((solved(configured(net, "line", opened)) or [np.inf])[0])
    result = solve(net, limits={"operations": 2, "vm_min_pu": 0.5}, **QUICK)
    assert result.best.loss_kw == pytest.approx(min(losses))


def test_raising_the_cap_never_raises_the_loss():
    net = load_case("oberrhein")
    losses = [solve(net, limits={"operations": cap}, **QUICK).best.loss_kw for cap in range(0, 12, 2)]
    assert losses == sorted(losses, reverse=True) and losses[-1] < 946.8


@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "nsga2"},
        {"algorithm": "nsga2", "islands": 2, "stop": {"generations": 21}},
        {"algorithm": {"_target_": "pymoo.algorithms.moo.sms.SMSEMOA", "pop_size": 30}, "stop": {"generations": 15}},
        {"algorithm": "exhaustive"},
    ],
    ids=str,
)
def test_the_front_of_loss_and_operations_is_exact(ieee33, settings):
    front = solve(ieee33, objectives=["loss", "operations"], **QUICK, **settings).front
    assert len(front) == 5 and {state.operations: round(state.loss_kw, 2) for state in front} == LOSS_BY_OPERATIONS


def test_any_point_of_the_front_has_a_plan(ieee33):
    result = solve(ieee33, plan_for=[7, 11, 34, 36, 37])
    assert round(result.best.loss_kw, 2) == 144.54 and len(result.steps) == 4
    with pytest.raises(InputError, match="leaves a loop closed"):
        solve(ieee33, plan_for=[7, 11])


@pytest.mark.parametrize("objective, figure", [("voltage", "vm_min_pu"), ("balance", "loading_percent")])
@pytest.mark.parametrize("seed", range(2))
def test_other_objectives_equal_exhaustive(objective, figure, seed):
    net = random_feeders(seed, n_buses=22, n_ties=4)
    settings = {"objectives": [objective], "limits": {"loading_percent": 1e4, "vm_min_pu": 0.5}, **QUICK}
    found, proof = (solve(net, algorithm=name, **settings).best for name in ("brkga", "exhaustive"))
    assert getattr(found, figure) == pytest.approx(getattr(proof, figure), rel=1e-6)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"objectives": ["loss", "voltage"]}, "algorithm=nsga2"),
        ({"objectives": ["loss", "voltage"], "algorithm": "ga"}, "algorithm=nsga2"),
        ({"objectives": ["loss", "voltage"], "algorithm": "es"}, "algorithm=nsga2"),
        ({"algorithm": "nsga2"}, "several objectives"),
        ({"objectives": ["balance"]}, "needs ratings"),
        ({"objectives": ["cost"]}, "loss or operations"),
    ],
)
def test_objectives_that_do_not_fit_get_a_clear_message(ieee33, settings, message):
    with pytest.raises(InputError, match=message):
        solve(ieee33, **settings)


CASES = pd.DataFrame(
    {"name": ["noon", "evening"], "hours": [10, 2], "load": [0.5, 1], "sgen": [1, 0], "load.25": [1, 2]}
)


def test_scenarios_give_the_least_energy_and_keep_limits_in_every_case(ieee33):
    pp.create_sgen(ieee33, 30, 2.0)
    found, proof = (solve(ieee33, scenarios=CASES, algorithm=name, plan=False) for name in ("brkga", "exhaustive"))
    assert found.search.engine == "screened"
    assert found.best.open == proof.best.open != solve(ieee33, **QUICK).best.open
    energy, lowest = 0.0, []
    for case in CASES.to_dict("records"):
        net = found.apply(ieee33)
        net.load["scaling"], net.sgen["scaling"] = float(case["load"]), float(case["sgen"])
        net.load.loc[25, "scaling"] *= case["load.25"]
        loss, vm_min, *_ = solved(net)
        energy, lowest = energy + case["hours"] * loss, [*lowest, vm_min]
    assert (found.best.energy_kwh, found.best.vm_min_pu) == pytest.approx((energy, min(lowest)))
    tight = solve(ieee33, scenarios=CASES, limits={"vm_min_pu": 0.94}, **QUICK)
    assert {violation.scenario for violation in tight.best.violations} == {"evening"}


def test_a_scenario_table_is_read_as_people_save_it(ieee33, tmp_path):
    path = tmp_path / "cases.csv"
    path.write_bytes(
        "Lastfälle\r\n\r\nLoad.25;HOURS;Load;Name\r\n1;10;0,5;noon\r\n2;2;1;evening\r\n3;12;1,5;Summe\r\n".encode(
            "cp1252"
        )
    )
    assert solve(ieee33, scenarios=path, **QUICK).best == solve(ieee33, scenarios=CASES, **QUICK).best
    path.write_text("hours,load_factor\n1,2\n")
    with pytest.raises(InputError, match="none of the columns hours, load_factor is a factor"):
        solve(ieee33, scenarios=path)
    path.write_text("hours,load,load.99\n-1,x,1\n")
    with pytest.raises(InputError, match="(?s)3 faults.*load.99.*hours '-1'.*load 'x'"):
        solve(ieee33, scenarios=path)


def test_an_outage_is_isolated_first_and_then_resupplied(ieee33):
    result = solve(ieee33, outage=[5])
    assert (round(result.best.loss_kw, 2), result.best.open) == (163.82, [5, 10, 28, 34, 36])
    assert (result.steps[0].action, result.steps[0].index, result.steps[0].purpose) == ("open", 5, "isolate")
    assert result.best.operations == len(result.steps) - 1 == 5
    assert result.initial.unsupplied_kw > 0 == result.best.unsupplied_kw
    assert round(solve(ieee33, outage=[17], **QUICK).best.loss_kw, 2) == 146.29


def test_resupply_beyond_limits_is_said_and_sheds_nothing(ieee33):
    result = solve(ieee33, outage=[2], **QUICK)
    assert result.status == "infeasible" and result.best.unsupplied_buses == []
    assert "No load was left off" in " ".join(result.notes)


def test_buses_beyond_reach_are_reported_with_their_load(ieee33):
    best = solve(ieee33, outage=[1]).best
    assert (best.unsupplied_buses, best.unsupplied_kw) == (list(range(2, 34)), pytest.approx(3715))
