"""A model is data: it is read as people save it, and nothing in it is run."""

import os
import subprocess
import sys

import pytest
from test_opendss import VILLAGE, notes

from dnr_pymoo import InputError, read_network, solve


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "Master.dss"
    path.write_text(VILLAGE)
    return solve(read_network(path)).best


def test_commands_that_write_or_run_anything_are_skipped(tmp_path, monkeypatch, plain):
    folder = tmp_path / "Netz (Süd)"
    folder.mkdir()
    (folder / "day.csv").write_text("1\n0.5\n")
    ending = """New Loadshape.day npts=2 mult=(file=DAY.CSV) action=dblsave
New Loadshape.night npts=2 csvfile=day.csv
~ act=sng
New EnergyMeter.m line.north 1 zonedump
New Monitor.m element=line.north action=save
New Generator.g bus1=mill kv=12.47 kw=0 kvar=0 userm=nothing.so
Generator.g.debugt=yes
var @word=export
@word voltages
set DemandInterval=true tracecontrol=yes log=yes recorder=yes datapath=C:\\Out
solve mode=daily
Reduce
exp currents ! a comment
Show Voltages LN Nodes
Plot Circuit
DOScmd touch ran
FileEdit Master.dss
cd ..
Save Circuit dir=saved
"""
    (folder / "Master.dss").write_text(VILLAGE + ending, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    before = contents(tmp_path)
    result = solve(read_network(folder / "Master.dss"))
    assert contents(tmp_path) == before and os.getcwd() == str(tmp_path) and os.listdir(tmp_path) == [folder.name]
    assert (result.best.open, result.best.loss_kw) == (plain.open, pytest.approx(plain.loss_kw))
    for word in (
        "export",
        "show",
        "save",
        "doscmd",
        "usermodel",
        "debugtrace",
        "action of a energymeter",
        "mode=daily",
    ):
        assert word in notes(result)


def test_a_model_from_windows_opens_as_it_is(tmp_path, plain):
    start, lines, loads = VILLAGE.replace("school", "Süd").split("\n\n")
    (tmp_path / "Data Files").mkdir()
    master = f"""/* a block
Redirect nothing.dss
*/
{start}
Redirect "data files\\LINES.DSS" // as it is typed
Compile (C:\\Users\\me\\model\\Data Files\\loads.dss)
BusCoords missing.csv
Buscoords XY.csv
"""
    lines = lines.replace("linecode=main length=4", "! goes on\n~linecode=main\nmore length = 4")
    files = {"MASTER.DSS": master, "Data Files/lines.dss": lines, "Data Files/loads.dss": loads}
    for name, text in (files | {"Data Files/xy.csv": "bus,x,y\nSüd, 1, 2\n"}).items():
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    model = read_network(tmp_path / "MASTER.DSS")
    result = solve(model)
    assert (result.best.open, result.best.loss_kw) == (plain.open, pytest.approx(plain.loss_kw))
    assert "süd" in result.buses.index and model.coordinates == {"süd": (1, 2)}
    assert "missing.csv" in notes(result) and "in its place" in notes(result)


def test_one_model_leaves_nothing_behind_for_the_next(tmp_path, plain):
    (tmp_path / "other.dss").write_text(
        VILLAGE.replace("Clear", "Clear\nSet DefaultBaseFrequency=50") + "Set LoadMult=2"
    )
    (tmp_path / "Master.dss").write_text(VILLAGE)
    assert solve(read_network(tmp_path / "other.dss")).best.loss_kw > 3 * plain.loss_kw
    assert solve(read_network(tmp_path / "Master.dss")).best == plain


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("Solve", "Redirect gone.dss", "Master.dss, line 23: there is no file gone.dss"),
        ("Solve", "Redirect master.dss", "line 23: the redirects run in a loop: Master.dss > Master.dss"),
        ("Solve", "New Loadshape.a mult=[file=gone.csv]", "line 23: there is no file gone.csv"),
        ("Solve", "Frobnicate", "line 23: OpenDSS has no command 'Frobnicate'"),
        ("Solve", "New Windmill.a", "line 23: dss-python has no class 'windmill'"),
        ("linecode=spur", "linecode=spurr", "line 10: .*spurr"),
        ("length=4", "lenght=4", "line 6: .*lenght"),
        ("kw=1200", "kw=1200000 vminpu=0 vlowpu=0", "does not solve as it is"),
        ("New Circuit", "! New Circuit", "defines no circuit"),
        ("bus2=school switch=yes\nNew Line.tie2 bus1=mill.2 bus2=farm.2", None, "tie1 ends at school_open .*line 12"),
    ],
)
def test_a_faulty_model_gets_the_file_and_the_line(tmp_path, old, new, message):
    new = new or "bus2=school_OPEN switch=yes\nNew Line.tie2 bus1=mill.2 bus2=farm.5"
    (tmp_path / "Master.dss").write_text(VILLAGE.replace(old, new))
    with pytest.raises(InputError, match=message):
        solve(read_network(tmp_path / "Master.dss"))


def test_without_the_extra_the_rest_works_and_the_error_says_what_to_install(tmp_path):
    (tmp_path / "Master.dss").write_text(VILLAGE)
    code = "import sys; sys.modules['dss'] = None; from dnr_pymoo import *; read_network('Master.dss')"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert 'pip install ".[opendss]"' in done.stderr.splitlines()[-1]
