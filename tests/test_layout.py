"""The package's imports follow the table in docs/method.md."""

import ast
import re
from collections import Counter
from pathlib import Path

import networkx as nx

import dnr_pymoo

ROOT = Path(__file__).parent.parent
USERS = {
    "hydra": ["cli"],
    "omegaconf": ["cli"],
    "pymoo": ["algorithms", "problem", "search"],
    "pandapower": ["network", "formats", "powerflow", "problem", "result", "solving", "plots"],
    "dss": ["opendss"],
    "numba": ["compiled", "numba_internals"],
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def sources():
    """Each file with its room."""
    for path in (ROOT / "dnr_pymoo").rglob("[!_]*.py"):
        yield path, path.relative_to(ROOT / "dnr_pymoo").parts[0].removesuffix(".py")


def test_imports_point_one_way():
    table = (ROOT / "docs/method.md").read_text(encoding="utf-8").partition("| Its job |")[2].partition("\n\n")[0]
    order = [room for line in table.splitlines()[2:] for room in re.findall(r"`(\w+)", line.split("|")[1])]
    for path, room in sources():
        for package, inner, *_ in (f"{name}.".split(".") for name in imports(path)):
            assert package != "dnr_pymoo" or order.index(inner) <= order.index(room), path
            assert room in USERS.get(package, [room]), path


def test_no_modules_import_each_other():
    graph = nx.DiGraph()
    for path, _ in sources():
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        graph.add_edges_from((module, own) for name in imports(path) for own in (name, name.rpartition(".")[0]))
    assert list(nx.simple_cycles(graph)) == []


def test_the_answer_the_plan_and_the_report_never_see_a_net():
    for path, room in sources():
        if room in ("answer", "plan", "report"):
            assert not re.search(r"\.net\b", path.read_text(encoding="utf-8")), path


def test_no_room_holds_much_more_than_a_tenth_of_the_source():
    sizes = Counter()
    for path, room in sources():
        sizes[room] += len(path.read_text(encoding="utf-8").splitlines())
    assert max(sizes.values()) < 0.12 * sizes.total(), sizes.most_common(3)


def test_experiments_use_public_names_only():
    used = {name for path in (ROOT / "experiments").glob("*.py") for name in imports(path) if "dnr_pymoo" in name}
    assert used and used <= {f"dnr_pymoo.{name}" for name in dnr_pymoo.__all__}
