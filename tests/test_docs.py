"""The manual's examples, run as they are written."""

import re
import shlex
from pathlib import Path

import pandapower as pp
import pytest

from dnr_pymoo.cli.arguments import _keys

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:^`(?P<file>[^`\n]+)`\n\n)?^```(?P<kind>\w+)\n(?P<text>.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if re.search("^(python -m dnr_pymoo|```python)", page.read_text("utf-8"), re.M)]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run_and_print_what_they_say(page, cli, tmp_path, ieee33):
    if page.name == "opendss.md":
        pytest.importorskip("dss", reason="needs the extra opendss")
    pp.to_json(ieee33, str(tmp_path / "my_grid.json"))
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        if block["file"]:
            (tmp_path / block["file"]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / block["file"]).write_text(block["text"])
        elif block["kind"] == "python":
            exec(block["text"], {})
        for line in re.findall("^python -m dnr_pymoo (.*)", block["text"], re.MULTILINE):
            # One seed of the README's ten keeps the test short.
            arguments = shlex.split(line.replace("range(1,11)", "range(1,2)"), comments=True)
            code, out, err = cli(*arguments, *(["report=false"] if "-m" in arguments else []))
            assert code == 0 and line.partition("# prints: ")[2] in out, (line, out, err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], anchor


def test_every_setting_is_documented():
    text = (ROOT / "docs/settings.md").read_text(encoding="utf-8")
    assert [key for key in _keys() if not re.search(f"`{key}[`.]", text)] == []
