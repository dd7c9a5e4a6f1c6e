"""The package's imports follow the table in docs/method.md."""

import ast
import re
from pathlib import Path

import networkx as nx

import dnr_pymoo

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "dnr_pymoo"

# Where each of these may be imported.
IMPORTERS = {
    "hydra": ("cli/",),
    "omegaconf": ("cli/",),
    "pymoo": ("algorithms/", "problem.py", "studies/run/"),
    "numba": ("kernels/",),
    "pandapower": ("backends/pandapower/", "backends/choice.py", "backends/reading.py"),
    "dss": ("backends/opendss/",),
    "dnr_pymoo.backends.pandapower": ("backends/pandapower/", "backends/choice.py", "backends/reading.py"),
    "dnr_pymoo.backends.opendss": ("backends/opendss/", "backends/choice.py", "backends/reading.py"),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def sources():
    """Each file with its part."""
    for path in PACKAGE.rglob("[!_]*.py"):
        yield path, path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_imports_point_one_way():
    table = (ROOT / "docs/method.md").read_text(encoding="utf-8").partition("| Its job |")[2].partition("\n\n")[0]
    order = [part for line in table.splitlines()[2:] for part in re.findall(r"`(\w+)", line.split("|")[1])]
    for path, part in sources():
        for package, inner, *_ in (f"{name}.".split(".") for name in imports(path)):
            assert package != "dnr_pymoo" or order.index(inner) <= order.index(part), path


def test_each_library_and_each_back_end_is_known_only_where_it_belongs():
    for path, _ in sources():
        for name in imports(path):
            for library, places in IMPORTERS.items():
                if f"{name}.".startswith(f"{library}."):
                    assert path.relative_to(PACKAGE).as_posix().startswith(places), (path, name)


def test_no_modules_import_each_other():
    graph = nx.DiGraph()
    for path, _ in sources():
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for name in imports(path):
            graph.add_edges_from([(module, name), (module, name.rpartition(".")[0])])
    assert list(nx.simple_cycles(graph)) == []


def test_experiments_use_public_names_only():
    used = {name for path in (ROOT / "experiments").glob("*.py") for name in imports(path) if "dnr_pymoo" in name}
    assert used and used <= {f"dnr_pymoo.{name}" for name in dnr_pymoo.__all__}
