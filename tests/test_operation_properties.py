"""The rules of operation hold on seeded grids, as judged by a checker that knows nothing of the product."""

import pandapower as pp
import pytest
from grids import empty_net
from plan_checker import check_plan, least_unsupplied_kw
from switchgear import as_node_breaker, mixed_grid

from dnr_pymoo import solve

SEARCHES = {
    "exhaustive": {"algorithm": "exhaustive"},
    "ga": {"algorithm": "ga", "local_search": False},
    "sweep": {"engine": "sweep"},
}


def solve_and_check(net, settings, figures=False, **search):
    stop = {} if search.get("algorithm") == "exhaustive" else {"stop": {"generations": 3}}
    result = solve(net, **settings, **search, **stop)
    rules = {key: value for key, value in settings.items() if key != "switchable"}
    check_plan(net, result.to_dict(), figures=figures, **rules)
    least = least_unsupplied_kw(net, element=result.element, **rules)
    assert result.best.unsupplied_kw == pytest.approx(least, abs=1e-3)
    if not any("does not model" in note for note in result.notes):
        assert result.search.engine == search.get("engine", "screened"), result.notes
    return result


@pytest.mark.parametrize("seed", range(10))
def test_plans_keep_the_rules_and_report_pandapowers_figures(seed):
    solve_and_check(*mixed_grid(seed), figures=True)


@pytest.mark.parametrize("seed", (*range(12, 20), 72, 213))
def test_plans_keep_the_rules(seed):
    solve_and_check(*mixed_grid(seed))


@pytest.mark.parametrize("seed", (27,))
def test_a_switch_is_a_switch_however_it_is_drawn(seed):
    net, settings = mixed_grid(seed)
    drawn, redrawn = (solve_and_check(grid, settings) for grid in (net, as_node_breaker(net)))
    assert redrawn.initial.open == drawn.initial.open
    assert redrawn.best.unsupplied_kw == pytest.approx(drawn.best.unsupplied_kw)


@pytest.mark.parametrize("seed", (29, 30))
@pytest.mark.parametrize("search", SEARCHES)
def test_every_search_keeps_the_rules(search, seed):
    solve_and_check(*mixed_grid(seed), **SEARCHES[search])


@pytest.mark.parametrize("seed", (31,))
def test_an_answer_can_be_asked_for_again(seed):
    net, settings = mixed_grid(seed)
    best = solve_and_check(net, settings).best
    again = solve_and_check(net, settings, plan_for=best.open).best
    assert (again.open, again.loss_kw) == (best.open, pytest.approx(best.loss_kw))


def add_line(net, start, end, closed=(True, True)):
    """Line n has switch 2n at its start and switch 2n + 1 at its end."""
    line = pp.create_line_from_parameters(net, start, end, 1.0, 0.3, 0.1, 0.0, 0.3)
    pp.create_switches(net, [start, end], [line, line], "l", closed=list(closed))


def square():
    """Four buses in a ring that is fed at bus 0 and open at switch 7."""
    net = empty_net()
    pp.create_buses(net, 4, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, [1, 2, 3], 0.5)
    for bus in range(4):
        add_line(net, bus, (bus + 1) % 4, (True, bus < 3))
    return net


def with_retired_bus(net):
    add_line(net, 1, pp.create_bus(net, 20.0, in_service=False), (False, True))


def with_coupler(net):
    pp.create_switch(net, 1, pp.create_bus(net, 20.0), "b")


def with_disconnector(net):
    net.switch.loc[[3, 7], "type"] = "DS"


def with_shifted_source(net):
    pp.create_ext_grid(net, pp.create_bus(net, 20.0), va_degree=30.0)
    add_line(net, 4, 3, (False, True))


def with_other_voltage(net):
    add_line(net, 3, pp.create_bus(net, 10.0), (False, True))


def with_low_voltage_tie(net):
    for high in (1, 3):
        pp.create_transformer(net, high, pp.create_bus(net, 0.4), "0.4 MVA 20/0.4 kV")
    add_line(net, 4, 5, (False, True))


def with_double_cable(net):
    add_line(net, 0, 1)


def with_spare_cable(net):
    add_line(net, 2, pp.create_bus(net, 20.0), (False, True))


def with_load_beside_a_retired_bus(net):
    cut_off, retired = pp.create_bus(net, 20.0), pp.create_bus(net, 20.0, in_service=False)
    pp.create_load(net, cut_off, 0.1)
    add_line(net, 1, cut_off, (False, True))
    pp.create_line_from_parameters(net, cut_off, retired, 1.0, 0.3, 0.1, 0.0, 0.3)


def with_coupled_busbars(net):
    """The loss would be least with the coupler open. Each of its sides holds two lines."""
    net.line.loc[2, "from_bus"] = net.switch.loc[4, "bus"] = other = pp.create_bus(net, 20.0)
    pp.create_switch(net, 2, other, "b")
    for bus in (2, other):
        add_line(net, bus, end := pp.create_bus(net, 20.0))
        pp.create_load(net, end, 1.0 if bus == 2 else 1.5)


def with_only_a_way_from_below(net):
    with_low_voltage_tie(net)
    pp.create_loads(net, [4, 5], 0.01)
    net.load["p_mw"], net.line.loc[3, "in_service"], net.switch.loc[5, "closed"] = 0.01, False, False
    net.line.loc[2, "in_service"] = False


def with_small_switch(net):
    net.switch.loc[7, "in_ka"] = 0.001


def with_small_generator(net):
    pp.create_gen(net, pp.create_bus(net, 20.0), 0.0, slack=True, max_p_mw=0.1)
    add_line(net, 4, 3, (False, True))
    net.line.loc[3, "length_km"] = 10.0


@pytest.mark.parametrize(
    "change",
    [
        with_load_beside_a_retired_bus,
        with_coupled_busbars,
        with_only_a_way_from_below,
        with_small_switch,
        with_small_generator,
    ],
)
def test_a_rule_holds_where_breaking_it_would_pay(change):
    change(net := square())
    check_plan(net, solve(net).to_dict())


def hand_made(net, moves):
    """A result for moves such as "isolate 2, close 7, open 3", which claims that nobody is off."""
    opened, steps = set(net.switch.index[~net.switch.closed]), []
    initial = sorted(opened)
    for word, index in (move.split() for move in moves.split(",") if move):
        action, purpose = ("open", word) if word == "isolate" else (word, "transfer")
        steps.append({"action": action, "index": int(index), "purpose": purpose})
        opened ^= {int(index)}
        initial = sorted(opened) if word == "isolate" else initial
    operations = sum(step["purpose"] != "isolate" for step in steps)
    return {
        "element": "switch",
        "steps": steps,
        "initial": {"open": initial, "unsupplied_kw": 0.0},
        "best": {"open": sorted(opened), "unsupplied_kw": 0.0, "operations": operations},
    }


def test_the_checker_accepts_a_sound_plan():
    check_plan(square(), hand_made(square(), "close 7, open 3"), figures=False)


@pytest.mark.parametrize(
    ("breach", "change", "moves", "settings"),
    [
        ("rule 1: .* left closed", None, "isolate 4", {"outage": [2]}),
        ("rule 1: .* bounds the faulted zone", None, "isolate 6, close 7", {"outage": [3]}),
        ("rule 1: .* out of service", with_retired_bus, "close 8", {}),
        ("rule 2", with_coupler, "open 8", {}),
        ("rule 3: disconnector 7", with_disconnector, "close 7, open 2", {}),
        ("rule 3: .* twice", None, "close 7, open 7", {}),
        ("rule 4", None, "close 7, open 3", {"levels_kv": [0.4]}),
        ("rule 5: .* out of phase", with_shifted_source, "close 8, open 5", {}),
        ("rule 5: .* two voltages", with_other_voltage, "close 8", {}),
        ("rule 6", with_low_voltage_tie, "close 8, open 5", {}),
        ("rule 7", with_double_cable, "open 8", {}),
        ("rule 8", with_spare_cable, "close 8", {}),
        ("locked", None, "close 7, open 3", {"locked": [3]}),
        ("movable", None, "close 7, open 3", {"movable": [7]}),
        ("supply: .* cuts off", None, "open 3, close 7", {}),
        ("radial", None, "close 7", {}),
    ],
)
def test_the_checker_rejects_a_bad_plan(breach, change, moves, settings):
    net = square()
    if change:
        change(net)
    with pytest.raises(AssertionError, match=f"^{breach}"):
        check_plan(net, hand_made(net, moves), figures=False, **settings)


def test_the_checker_rejects_a_wrong_figure_and_an_overloaded_switch():
    net = square()
    result = solve(net, plan_for=[3]).to_dict()
    check_plan(net, result)
    net.switch.loc[7, "in_ka"] = 0.001
    with pytest.raises(AssertionError, match="^rule 9"):
        check_plan(net, result)
    result["best"]["loss_kw"] *= 1.001
    with pytest.raises(AssertionError, match="^figures"):
        check_plan(square(), result)
