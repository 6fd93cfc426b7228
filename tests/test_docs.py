"""The docs and examples run, and say what really happens."""

import ast
import re
import runpy

import matplotlib.pyplot as plt
import pytest
from support import ROOT

import smlife

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
ROOMS = [
    "numerics",
    "families",
    "distributions",
    "sample",
    "estimation",
    "inference",
    "models",
    "plots",
]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_code_prints_what_the_page_shows(page, capsys):
    namespace = {}
    for code, shown in BLOCK.findall(page.read_text("utf-8")):
        exec(code, namespace)
        assert capsys.readouterr().out.split() == shown.split()


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
@pytest.mark.sweep
def test_examples_reach_a_conclusion(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    output = capsys.readouterr().out
    assert re.search(r"\bnan\b", output.split("\nConclusion: ")[1]) is None
    if script.name == "published_fits.py":
        # A spike's height is only where its climb stopped, so the last column is not compared.
        page = " ".join((ROOT / "docs" / "published-fits.md").read_text("utf-8").split())
        assert [
            line for line in output.splitlines() if " ".join(line.split()[:-1]) not in page
        ] == []


def test_the_api_page_lists_every_public_name():
    listed = re.findall(
        r"^::: smlife\.(\w+)$", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE
    )
    assert sorted(listed) == sorted(smlife.__all__)


@pytest.mark.parametrize("room", ROOMS)
def test_imports_run_one_way(room):
    imported = {
        node.module.split(".")[1]
        for path in (ROOT / "smlife" / room).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("smlife.")
    }
    assert imported <= set(ROOMS[: ROOMS.index(room) + 1])
