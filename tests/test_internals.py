"""What is taken from the private APIs of pandapower and numba, and the cache of compiled kernels."""

import os
import subprocess
import sys
import tempfile

import numpy as np
import pandapower as pp
import pytest
from grids import utility_grid

from dnr_pymoo.backends.pandapower.net.mending import mend
from dnr_pymoo.backends.pandapower.private_api import case_of
from dnr_pymoo.kernels import cache as kernel_cache

KERNELS = """
from collections import namedtuple
from dnr_pymoo.kernels.compiling import entry, inlined, kernel

Inner, Outer = namedtuple("Inner", "is_on values"), namedtuple("Outer", "factor inner")

@inlined
def square(value):
    return value * value

@kernel
def total(values, first):
    return first + square(values[0]) + square(values[1])

@entry
def twice(values):
    return total(values, 1) + total(values, 2)

@kernel
def scale(outer, place):
    if outer.inner.is_on:
        outer.inner.values[place] *= outer.factor

@entry
def scale_all(outer):
    for place in range(len(outer.inner.values)):
        scale(outer, place)
"""


def test_pandapowers_case_carries_the_currents_of_its_results():
    net = utility_grid(1)
    mend(net)
    pp.runpp(net, numba=False)
    voltage = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).loc[net.bus.index]
    trafo, expected = net.trafo.iloc[0], net.res_trafo.p_hv_mw.iloc[0]
    case = case_of(net)
    row, ends = case.first["trafo"], voltage[[trafo.hv_bus, trafo.lv_bus]].to_numpy()
    assert net.sn_mva * (ends[0] * np.conj(case.admittance[row, :2] @ ends)).real == pytest.approx(expected)
    assert case.ends[row].tolist() == case.node_of_bus[net.bus.index.get_indexer([trafo.hv_bus, trafo.lv_bus])].tolist()


def test_jobs_that_start_at_once_share_one_compiled_kernel(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    command = [sys.executable, "-c", "import numpy, kernels; print(kernels.twice(numpy.array([3.0, 4.0])))"]
    how = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "text": True}
    how |= {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    cold = [job.communicate() for job in [subprocess.Popen(command, **how) for _ in range(2)]]
    assert [out for out, _ in cold] == ["53.0\n"] * 2 and "Compiling" in cold[0][1] + cold[1][1]
    (compiled,) = (tmp_path / "cache").rglob("*.nbc")
    written = compiled.stat().st_mtime_ns
    assert subprocess.Popen(command, **how).communicate() == ("53.0\n", "") and compiled.stat().st_mtime_ns == written


def test_a_kernel_takes_nested_tuples_cold_and_from_the_cache(tmp_path):
    program = """
import numpy
for is_on in (True, False):
    outer = Outer(3, Inner(is_on, numpy.array([1.0, 2.0])))
    scale_all(outer)
    print(*outer.inner.values)
"""
    (tmp_path / "kernels.py").write_text(KERNELS + program)
    how = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "text": True}
    for _ in ("cold", "warm"):
        assert subprocess.check_output([sys.executable, "kernels.py"], **how).split() == ["3.0", "6.0", "1.0", "2.0"]


def test_an_untested_numba_compiles_without_its_private_parts(tmp_path):
    program = """
import sys, numba, numpy
numba.__version__ = "0.999.0"
import kernels
print(kernels.twice(numpy.array([3.0, 4.0])), any("quick_compiler" in name for name in sys.modules))
"""
    (tmp_path / "kernels.py").write_text(KERNELS)
    how = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "text": True}
    assert subprocess.check_output([sys.executable, "-c", program], **how).split() == ["53.0", "False"]


def test_the_package_works_without_any_compiler():
    program = """
from dnr_pymoo import load_case, solve
quick = {"algorithm": {"pop_size": 8}, "stop": {"generations": 1}}
print(round(solve(load_case("ieee33"), **quick).best.loss_kw, 2))
print(solve(load_case("ieee33"), outage=[2], shed=True, limits={"operations": 2}, **quick).best.unsupplied_kw)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert list(map(float, printed.split())) == pytest.approx([139.55, 2180])


def test_a_read_only_install_caches_in_the_users_folder(tmp_path, monkeypatch):
    honest = tempfile.TemporaryFile

    def only_in_ours(dir):
        if tmp_path not in dir.parents:
            raise PermissionError(dir)
        return honest(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", only_in_ours)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert kernel_cache.folder.__wrapped__().parent == tmp_path / "dnr-pymoo"
