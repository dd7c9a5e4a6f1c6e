import copy

import pandapower as pp
import pytest
from grids import solved
from pandapower.control import ContinuousTapControl
from plan_checker import check_plan
from real_grids import real_grid, with_taps

from dnr_pymoo import InputError, load_case, read_network, solve


def test_the_loss_is_that_of_the_users_net_with_its_tap_changers_acting(tmp_path):
    pp.to_json(with_taps(load_case("oberrhein"), 1.035, 1.055), str(tmp_path / "net.json"))
    net = read_network(tmp_path / "net.json")
    positions = net.trafo.tap_pos.tolist()
    result = solve(net, controls=True, plan=False, stop={"generations": 1})
    assert result.search.engine == "screened" and net.trafo.tap_pos.tolist() == positions
    for state in (result.initial, result.best):
        assert state.loss_kw == pytest.approx(solved(result.apply(net, state), run_control=True)[0], rel=1e-8)
    assert abs(result.best.loss_kw - solved(result.apply(net))[0]) > 5


def test_controllers_rest_by_default_with_a_note():
    net, _ = real_grid(0, ["taps"])
    result = solve(net)
    check_plan(net, result.to_dict())
    assert "controls=true runs them" in " ".join(result.notes)


def test_each_step_starts_from_the_stored_positions():
    net, settings = real_grid(2, ["taps"])
    result, state = solve(net, **settings), copy.deepcopy(net)
    assert result.steps
    for step in result.steps:
        state.switch.loc[step.index, "closed"] = step.action == "close"
        assert step.loss_kw == pytest.approx(solved(copy.deepcopy(state), run_control=True)[0], rel=1e-6)


def test_other_controllers_are_approximated_and_pandapower_decides():
    net, _ = real_grid(1, [])
    ContinuousTapControl(net, 0, 1.04)
    result = solve(net, controls=True, plan=False)
    proof = solve(net, controls=True, plan=False, algorithm="exhaustive")
    assert result.search.engine == "screened" and "ContinuousTapControl only roughly" in " ".join(result.notes)
    assert result.best.loss_kw == pytest.approx(solved(result.apply(net), run_control=True)[0], rel=1e-6)
    assert not proof.proven


def test_a_band_narrower_than_a_step_is_reported():
    net, _ = real_grid(0, [])
    with pytest.raises(InputError, match="do not settle"):
        solve(with_taps(net, 1.02, 1.020001), controls=True)
