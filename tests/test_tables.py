"""Tables as people save them."""

import numpy as np
import openpyxl
import pytest
from grids import solved, tables, write_tables

from dnr_pymoo import InputError, read_network, solve


def figures(net):
    lines = net.line.sort_index()[["from_bus", "to_bus", "r_ohm_per_km", "x_ohm_per_km", "in_service"]]
    loads = net.load.sort_index()[["bus", "p_mw", "q_mvar"]]
    return [table.reset_index().to_numpy().tolist() for table in (lines, loads, net.ext_grid[["bus", "vm_pu"]])]


def with_commas(rows):
    return [[str(cell).replace(".", ",") for cell in row] for row in rows]


def as_words(yes, no):
    return lambda rows: [rows[0], *([*row[:-1], yes if row[-1] else no] for row in rows[1:])]


UNITS = {"kv": "kV", "kw": "[kW]", "kvar": "(kVAr)", "ohm": "Ω"}


def with_units(rows):
    units = [UNITS.get(header.split("_")[-1], "") for header in rows[0]]
    return [rows[0], units, *rows[1:]]


FORMS = {
    "utf-8 with a mark": (list, {"encoding": "utf-8-sig", "newline": "\r\n"}),
    "utf-16 with tabs": (list, {"encoding": "utf-16", "separator": "\t"}),
    "old line ends": (list, {"newline": "\r"}),
    "decimal commas": (with_commas, {"separator": ";"}),
    "quoted decimal commas": (lambda rows: [[f'"{cell}"' for cell in row] for row in with_commas(rows)], {}),
    "upper case, padded": (lambda rows: [[f" {str(cell).upper()} " for cell in row] for row in rows], {}),
    "columns reversed": (lambda rows: [row[::-1] for row in rows], {}),
    "rows reversed": (lambda rows: [rows[0], *rows[:0:-1]], {}),
    "an extra column": (lambda rows: [["Straße", *row] for row in rows], {"encoding": "cp1252"}),
    "a title and empty rows": (lambda rows: [["Feeder 7, winter"], [], *rows[:5], [""] * 5, *rows[5:], []], {}),
    "a row of totals": (lambda rows: [*rows, ["Total", 12.66, 3715, 2300, 0]], {}),
    "a row of units": (with_units, {}),
    "yes and no": (as_words("Yes", "no"), {}),
    "true and false": (as_words("TRUE", "FALSE"), {"separator": "|"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_network(form, tmp_path, ieee33):
    change, style = FORMS[form]
    folder = write_tables(tmp_path / "my grid (é) [1]", *map(change, tables()), **style)
    assert figures(read_network(folder)) == figures(ieee33)


def test_a_workbook_with_titles_and_words_gives_the_clean_network(tmp_path, ieee33):
    buses, branches = tables()
    book = openpyxl.Workbook()
    for name, rows in (("Branches", as_words("closed", "Open")(branches)), ("BUSES ", buses)):
        sheet = book.create_sheet(name)
        for row in [["Netz Süd"], [], *rows]:
            sheet.append([None, *row])
    book.save(tmp_path / "grid.xlsx")
    assert figures(read_network(tmp_path / "grid.xlsx")) == figures(ieee33)


def test_text_ids_become_names_that_settings_accept(tmp_path):
    buses, branches = tables()
    for row in buses[1:]:
        row[0] = f"Su\u0308d\u00a0{row[0]}"
    for row in branches[1:]:
        row[:3] = f"L{row[0]}", f"Süd {row[1]}", f"Süd {row[2]}"
    net = read_network(write_tables(tmp_path / "net", buses, branches))
    result = solve(net, locked=["L7", "L9"])
    assert round(result.best.loss_kw, 2) == 143.71
    assert all(step.name == net.line.name[step.index] for step in result.steps)


def test_optional_columns_take_effect(tmp_path):
    buses = [["bus", "vn_kv", "p_kw", "q_kvar", "source", "vm_pu", "vm_min_pu"], [1, 10, 0, 0, 1, 1.03, ""]]
    buses += [[2, 10, 900, 0, 0, "", 1.029], [3, 10, -100, 0, 0, "", ""]]
    branches = [["branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "closed", "max_i_a", "switchable"]]
    branches += [[5, 1, 2, 1, 1, 1, 20, 0], [6, 2, 3, 0, 0, 1, "", 1], [7, 1, 3, 1, 0, 0, "", 1]]
    net = read_network(write_tables(tmp_path / "net", buses, branches))
    result = solve(net)
    assert (result.element, result.search.configurations, net.sgen.p_mw[3]) == ("switch", 2, 0.1)
    assert result.initial.vm_max_pu == pytest.approx(1.03) and solved(net)[0] == pytest.approx(result.initial.loss_kw)
    assert {(violation.limit, violation.index) for violation in result.initial.violations} == {
        ("vm_min_pu", 2),
        ("loading_percent", 5),
    }


def test_all_faults_are_listed_with_table_row_and_value(tmp_path):
    buses, branches = tables()
    buses[3][2] = "abc"
    branches[4][2] = 99
    branches[6][3] = -1
    branches[8][0] = 7
    branches[9][5] = "maybe"
    with pytest.raises(InputError) as error:
        read_network(write_tables(tmp_path / "net", buses, branches))
    for fault in (
        "buses.csv, row 4: p_kw 'abc'",
        "branches.csv, row 5: to_bus '99'",
        "row 7: r_ohm '-1'",
        "row 9: branch '7' is a duplicate of row 8",
        "row 10: closed 'maybe'",
    ):
        assert fault in str(error.value)


def test_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match="decimal comma"):
        read_network(write_tables(tmp_path / "net", *map(with_commas, tables())))


def test_a_number_that_could_mean_two_things_is_refused(tmp_path):
    buses = [["bus", "vn_kv", "p_kw", "q_kvar", "source"], [1, 10, 0, 0, 1], [2, 10, "1,200", 0, 0]]
    branches = [["branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "closed"], [1, 1, 2, 1, 1, 1]]
    with pytest.raises(InputError, match="row 3: p_kw '1,200'"):
        read_network(write_tables(tmp_path / "net", buses, branches, separator=";"))


def test_too_large_a_file_is_refused_unread(tmp_path):
    folder = write_tables(tmp_path / "net", *tables())
    with (folder / "buses.csv").open("r+b") as file:
        file.truncate(501_000_000)
    with pytest.raises(InputError, match="500 MB"):
        read_network(folder)


def test_negative_and_huge_ids_are_kept_as_names(tmp_path):
    buses = [["bus", "vn_kv", "p_kw", "q_kvar", "source"], [-1, 10, 0, 0, 1], [10**12, 10, 5, 0, 0]]
    branches = [["branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "closed"], [1, -1, 10**12, 1, 1, 1]]
    net = read_network(write_tables(tmp_path / "net", buses, branches))
    assert net.bus.name.tolist() == ["-1", str(10**12)] and np.isfinite(solved(net)[0])


def test_a_row_of_other_units_is_refused(tmp_path):
    buses, branches = tables()
    buses.insert(1, ["", "kV", "MW", "Mvar", ""])
    with pytest.raises(InputError, match="row 2: p_kw 'MW' is not the unit"):
        read_network(write_tables(tmp_path / "net", buses, branches))


@pytest.mark.parametrize(
    "name, encoding", [("ТП Север", "cp1251"), ("Шина", "cp1251"), ("Tromsø Süd", "cp1252"), ("変電所 東京", "cp932")]
)
def test_names_survive_a_legacy_code_page(tmp_path, name, encoding):
    buses, branches = tables()
    buses = [[*buses[0], "name"], *([*row, f"{name} {row[0]}"] for row in buses[1:])]
    assert read_network(write_tables(tmp_path / "net", buses, branches, encoding=encoding)).bus.name[7] == f"{name} 7"
