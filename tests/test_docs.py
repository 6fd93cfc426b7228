"""The docs and examples run, and say what really happens."""

import ast
import re
import runpy

import matplotlib.pyplot as plt
import pytest
from support import COMPATIBILITY, ROOT

import smlife
from smlife.models.states.several_fits import SeveralFits

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
ROOMS = [
    "scope",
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


def test_the_index_sends_each_reader_to_three_or_four_pages():
    rows = re.findall(r"^\| .*\]\(.*$", (ROOT / "docs" / "index.md").read_text(), re.MULTILINE)
    assert rows and {row.count(".md)") for row in rows} <= {3, 4}


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text("utf-8")))
    assert linked == {page.name for page in PAGES[1:]}


def test_the_public_names_are_those_promised():
    """A new one is added to the list on purpose, since it must then be kept."""
    page = (ROOT / "docs" / "api.md").read_text()
    internal = set(re.findall(r"`(\w+)`", page.partition("handles")[2].partition("##")[0]))
    found = [f"{k}.{name}" for k in ("plots", "reliability") for name in vars(smlife)[k].__all__]
    for name in smlife.__all__:
        own = vars(item) if isinstance(item := getattr(smlife, name), type) else {}
        own = {**own, **vars(SeveralFits)} if own and issubclass(item, SeveralFits) else own
        found += [name, *(f"{name}.{k}" for k in own if k[0] != "_" and k not in internal)]
    assert sorted(found) == (COMPATIBILITY / "public_names.txt").read_text().split()
