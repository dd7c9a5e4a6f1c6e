"""Small grids with all settings drawn together, against brute force. `experiments/oracle.py` runs thousands more."""

import re
from pathlib import Path

import numpy as np
import pytest
from grids import configured, solved
from oracle.brute_force import Figures, Situation
from oracle.check import check_draw
from oracle.draws import draw

from dnr_pymoo import solve


@pytest.mark.parametrize("seed", [*range(200), 791, 1740, 2746])
def test_the_result_equals_brute_force(seed):
    check_draw(seed, solve)


@pytest.mark.parametrize("seed", range(8))
def test_the_oracles_power_flow_equals_pandapower(seed):
    grid, _ = draw(seed)
    ours = Figures(Situation(grid, {}), grid.present[None])
    theirs = solved(configured(grid.net(), grid.element, np.flatnonzero(grid.present)))
    assert [ours.loss_kw[0], ours.vm_min_pu[0], ours.vm_max_pu[0], ours.loading_percent[0]] == pytest.approx(theirs)


def test_the_oracle_imports_nothing_of_the_product():
    files = list((Path(__file__).parent / "oracle").glob("*.py"))
    assert files and not any(re.search("(import|from) dnr_pymoo", path.read_text(encoding="utf-8")) for path in files)
