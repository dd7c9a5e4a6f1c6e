import gc
import logging
import signal
import sys

import pytest

from dnr_pymoo import load_case, read_network
from dnr_pymoo.cli import exits, main, multirun


def pytest_collection_finish():
    """Spare the garbage collector the objects of all imports."""
    gc.freeze()
    gc.set_threshold(200_000)


@pytest.fixture
def ieee33():
    return load_case("ieee33")


@pytest.fixture
def ieee69():
    return load_case("ieee69")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process and in `tmp_path`, and returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    monkeypatch.setattr(logging.getLogger("dnr_pymoo"), "propagate", True)  # restored after the run turns it off
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["dnr-pymoo", *map(str, arguments)])
        monkeypatch.setattr(multirun.Watcher, "sweep", None)
        exits.interruption.__init__()
        with pytest.raises(SystemExit) as ended:
            main.main()
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def model(tmp_path):
    """Reads an OpenDSS script that is given as text."""

    def read(text):
        (tmp_path / "Master.dss").write_text(text, encoding="utf-8")
        return read_network(tmp_path / "Master.dss")

    return read
