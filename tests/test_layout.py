"""The package's imports follow the table in docs/method.md."""

import ast
import re
from pathlib import Path

import dnr_pymoo

ROOT = Path(__file__).parent.parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    table = (ROOT / "docs/method.md").read_text(encoding="utf-8").partition("| Its job |")[2].partition("\n\n")[0]
    rows = [re.findall(r"`(\w+)", line.split("|")[1]) for line in table.splitlines()[2:]]
    level = {room: number for number, rooms in enumerate(rows) for room in rooms}
    for path in (ROOT / "dnr_pymoo").rglob("[!_]*.py"):
        room = path.relative_to(ROOT / "dnr_pymoo").parts[0].removesuffix(".py")
        for package, inner, *_ in (f"{name}.".split(".") for name in imports(path)):
            assert package != "dnr_pymoo" or level[inner] <= level[room], path
            assert package not in ("hydra", "omegaconf") or room == "cli", path
            assert package != "pymoo" or room not in ("network", "codification", "powerflow", "local_search"), path
            assert package != "pandapower" or room not in ("algorithms", "codification"), path


def test_experiments_use_public_names_only():
    used = {name for path in (ROOT / "experiments").glob("*.py") for name in imports(path) if "dnr_pymoo" in name}
    assert used and used <= {f"dnr_pymoo.{name}" for name in dnr_pymoo.__all__}
