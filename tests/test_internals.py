"""What is taken from the private APIs of pandapower, numba and Hydra, and the cache of compiled kernels."""

import os
import subprocess
import sys
import tempfile

import hydra
import numpy as np
import pandapower as pp
import pytest
from grids import utility_grid
from omegaconf import OmegaConf

from dnr_pymoo.backends.pandapower.net.mending import mend
from dnr_pymoo.backends.pandapower.private_api import case_of
from dnr_pymoo.cli.hydra_internals import composing_once
from dnr_pymoo.common.files import CONF
from dnr_pymoo.kernels import cache as kernel_cache

KERNELS = """
from collections import namedtuple
from dnr_pymoo.kernels.compiling import entry, inlined, kernel
from dnr_pymoo.kernels.quick_compiler.linking import address_of, call_at

Inner, Outer = namedtuple("Inner", "is_on values"), namedtuple("Outer", "factor inner")

@inlined
def square(value):
    return value * value

@kernel
def total(values, first):
    return first + square(values[0]) + square(values[1])

@entry
def outer(values):
    return total(values, 1) + total(values, 2)

@kernel
def scale(own, place):
    if own.inner.is_on:
        own.inner.values[place] *= own.factor

@entry
def address(own):
    return address_of(scale, (own, 0))

@entry
def scale_all(where, own):
    for place in range(len(own.inner.values)):
        call_at(where, (own, place))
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


def test_shared_composing_gives_each_job_the_config_that_hydra_alone_would():
    jobs = [
        ["case=ieee69", "seed=2", "limits.vm_min_pu=0.95"],
        ["case=ieee69", "~report", "++algorithm.rho_e=0.6"],
        ["case=ieee33", "algorithm=nsga2"],
        ["case=ieee69", "+experiment=paper"],
        ["case=ieee69"],
    ]

    def composed():
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            return [OmegaConf.to_yaml(hydra.compose("config", own, return_hydra_config=True)) for own in jobs]

    with composing_once():
        shared = composed()
    assert shared == composed() and len(set(shared)) == len(jobs)


def test_jobs_that_start_at_once_share_one_compiled_kernel(tmp_path):
    (tmp_path / "own.py").write_text(KERNELS)
    command = [sys.executable, "-c", "import numpy, own; print(own.outer(numpy.array([3.0, 4.0])))"]
    how = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "text": True}
    how |= {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    cold = [job.communicate() for job in [subprocess.Popen(command, **how) for _ in range(2)]]
    assert [out for out, _ in cold] == ["53.0\n"] * 2 and "Compiling" in cold[0][1] + cold[1][1]
    (compiled,) = (tmp_path / "cache").rglob("*.nbc")
    written = compiled.stat().st_mtime_ns
    assert subprocess.Popen(command, **how).communicate() == ("53.0\n", "") and compiled.stat().st_mtime_ns == written


def test_a_kernel_from_the_cache_is_called_by_its_address_with_nested_tuples(tmp_path):
    program = """
import numpy
for is_on in (True, False):
    own = Outer(3, Inner(is_on, numpy.array([1.0, 2.0])))
    scale_all(address(own), own)
    print(*own.inner.values)
"""
    (tmp_path / "own.py").write_text(KERNELS + program)
    how = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "text": True}
    for _ in ("cold", "warm"):
        assert subprocess.check_output([sys.executable, "own.py"], **how).split() == ["3.0", "6.0", "1.0", "2.0"]


def test_a_read_only_install_caches_in_the_users_folder(tmp_path, monkeypatch):
    honest = tempfile.TemporaryFile

    def only_in_ours(dir):
        if tmp_path not in dir.parents:
            raise PermissionError(dir)
        return honest(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", only_in_ours)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert kernel_cache.folder.__wrapped__().parent == tmp_path / "dnr-pymoo"
