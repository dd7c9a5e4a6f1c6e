import csv
import dataclasses
import json
from html.parser import HTMLParser

import pandapower as pp
import pandas as pd
import pytest
import yaml
from grids import solved, tables, write_tables

from dnr_pymoo.cli.request import Schema
from dnr_pymoo.common.case_names import CASES
from dnr_pymoo.common.files import CONF

QUICK = ("engine=sweep", "report=false", "plan=false")


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def test_a_run_writes_its_files_and_plain_lines(cli, tmp_path):
    code, out, err = cli("+case=ieee69", "islands=4")
    (folder,) = tmp_path.glob("outputs/*/*")
    files = "checkpoint.npz history.csv network.json report.html result.json switching.csv"
    assert code == 0 and sorted(path.name for path in folder.iterdir() if path.is_file()) == files.split()
    assert "224.99" in out and "99.62" in out and not {"\r", "\x1b"} & set(out + err)
    result = result_in(folder)
    assert (result["format"], result["status"], result["element"], result["proven"]) == (1, "feasible", "line", False)
    assert solved(pp.from_json(str(folder / "network.json")))[0] == pytest.approx(result["best"]["loss_kw"], rel=1e-9)
    assert pd.read_csv(folder / "switching.csv")["index"].tolist() == [step["index"] for step in result["steps"]]
    assert len(pd.read_csv(folder / "history.csv")) == 4 * (result["search"]["generations"] + 1)


def test_two_runs_never_share_a_folder(cli, tmp_path):
    for _ in range(3):
        code, out, _ = cli()
        assert code == 0 and all(case in out for case in CASES) and "+case=ieee69" in out
    assert len(list(tmp_path.glob("outputs/*/*"))) == 3


def test_the_config_files_agree_with_the_schema():
    config = yaml.safe_load((CONF / "config.yaml").read_text())
    del config["defaults"], config["hydra"]
    assert config | {"algorithm": "brkga"} == dataclasses.asdict(Schema())
    assert sorted(path.stem for path in (CONF / "case").iterdir()) == sorted(CASES)


@pytest.mark.parametrize(
    "setting, message",
    [
        ("islands=four", "islands is 'four'"),
        ("islands=0", "islands is 0"),
        ("island=4", "Did you mean 'islands'"),
        ("+island=4", "Did you mean 'islands'"),
        ("rho_e=0.6", "algorithm.rho_e"),
        ("algorithm=gaa", "Did you mean 'ga'"),
        ("algorithm.rho_e=2", "rho_e is 2"),
        ("algorithm.popsize=9", "Did you mean 'pop_size'"),
        ("algorithm._target_=no.such.Thing", "cannot be imported"),
        ("case=ieee3", "Did you mean 'ieee33'"),
        ("engine=fast", "screened or sweep or pandapower"),
        ("limits.vm_min_pu=95", "from 0 to 2"),
        ("locked=[99]", "no line 99"),
        ("locked=[7", "cannot be read"),
        ("network=grid.json", "not both"),
        ("scenarios=missing.csv", "does not exist"),
        ("seed=1,2", "Add -m"),
        ("stop.stall=null", "never end"),
        ("resume=nowhere", "there is no"),
        ("ieee33", "key=value"),
    ],
)
def test_a_bad_setting_gets_one_message_and_exit_code_2(cli, setting, message):
    code, out, err = cli("case=ieee33", setting)
    assert (code, out, len(err.splitlines())) == (2, "", 1) and message in err


def test_nothing_feasible_exits_with_3_and_names_the_buses(cli, tmp_path):
    code, out, _ = cli("case=ieee33", "limits.vm_min_pu=0.95", "hydra.run.dir=out")
    worst = result_in(tmp_path / "out")["best"]["violations"][0]
    assert code == 3 and f"bus {worst['index']} at {worst['value']:.4f}" in out


def test_unsupplied_load_leads_the_verdict(cli):
    assert "3,715.0 kW of load CANNOT BE SUPPLIED" in cli("case=ieee33", "outage=[1]")[1].splitlines()[0]


@pytest.mark.parametrize("name", ["réseau (1), [a]=b & c", "2024", "it's ${x}"])
def test_odd_paths_need_no_further_quoting(cli, tmp_path, name):
    write_tables(tmp_path / name, *tables())
    assert cli(f"network={name}", "hydra.run.dir=é (out)", *QUICK)[0] == 0
    assert result_in(tmp_path / "é (out)")["best"]["open"] == [7, 9, 14, 32, 37]


def test_the_input_is_never_overwritten(cli, tmp_path):
    cli("case=ieee33", "hydra.run.dir=out", *QUICK)
    code, _, err = cli("network=out/network.json", "hydra.run.dir=out")
    assert code == 2 and "overwrite" in err


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.sources = set(), "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_in_the_page_and_in_the_tables(cli, tmp_path):
    buses, branches = tables()
    branches[7][0], branches[9][0], branches[14][0], branches[33][0] = "<b>x</b>", "=1+1", r"$\frac$", "@Süd"
    branches[32][0] = "-cmd"
    write_tables(tmp_path / "<i>net", buses, branches)
    assert cli("network=<i>net", "hydra.run.dir=out")[0] == 0
    page = Page((tmp_path / "out/report.html").read_text(encoding="utf-8"))
    assert not page.tags & {"b", "i"} and "<b>x</b>" in page.text and "<i>net" in page.text
    assert len(page.sources) == 2 and all(source.startswith("data:image/png") for source in page.sources)
    assert "139.55" in page.text and "no protection study" in page.text
    with (tmp_path / "out/switching.csv").open(encoding="utf-8-sig") as file:
        assert {"'=1+1", "'-cmd", "'@Süd", "<b>x</b>"} <= {row["name"] for row in csv.DictReader(file)}


def test_a_sweep_records_bad_jobs_and_runs_the_others(cli, tmp_path):
    swept = "+case=ieee33,nope", "algorithm.rho_e=0.6,1.8", "seed=range(1,3)"
    code, out, _ = cli("-m", *swept, "hydra.sweep.dir=sweep", *QUICK)
    jobs, groups = (pd.read_csv(tmp_path / "sweep" / name) for name in ("summary.csv", "groups.csv"))
    assert code == 2 and "hit_rate" in out
    assert jobs.status.tolist() == ["feasible"] * 2 + ["error"] * 6 and "rho_e is 1.8" in jobs.error[2]
    assert jobs.loss_kw[:2].round(2).tolist() == [139.55] * 2 and jobs.seed.tolist() == [1, 2] * 4
    assert groups[["runs", "failed", "hit_rate"]].to_numpy().tolist() == [[2, 0, 1], *[[2, 2, 0]] * 3]

    assert cli("case=ieee33", "-m", "stop.target_kw=100,140", "hydra.sweep.dir=sweep", *QUICK)[0] == 0
    assert pd.read_csv(tmp_path / "sweep/summary.csv").hit.tolist() == [False, True]


def test_the_jobs_of_a_sweep_share_no_result(cli, tmp_path):
    settings = "case=das70", "local_search=false", "stop.generations=3", "report=false"
    cli("-m", *settings, "limits.vm_min_pu=0.8,0.85", "seed=1,2", "hydra.sweep.dir=sweep")
    cli(*settings, "limits.vm_min_pu=0.85", "seed=2", "hydra.run.dir=alone")
    swept, alone = result_in(tmp_path / "sweep/3"), result_in(tmp_path / "alone")
    assert (swept["best"], swept["search"]["power_flows"]) == (alone["best"], alone["search"]["power_flows"])


def test_columns_that_are_not_read_are_named_in_the_notes(cli, tmp_path):
    buses, branches = tables()
    buses = [[*buses[0], "min_vm_pu"], *([*row, 0.94] for row in buses[1:])]
    branches = [[*branches[0], "rating_a", "name"], *([*row, 20, f"L{row[0]}"] for row in branches[1:])]
    write_tables(tmp_path / "net", buses, branches)
    code, out, _ = cli("network=net", "locked=[L1]", "hydra.run.dir=out", *QUICK)
    assert code == 0 and "139.98" in out and "no ratings" in out and "28 (L28)" in out
    assert "rating_a is ignored" in result_in(tmp_path / "out")["notes"][0]
