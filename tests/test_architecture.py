"""The package is built as docs/architecture.md says."""

import ast
import re
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from support import ROOT

PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
MAY_IMPORT = {
    package: re.findall(r"`([\w.]+)`", others)
    for package, others in re.findall(r"^\| `([\w.]+)` \|[^|]+\|([^|]*)\|$", PAGE, re.MULTILINE)
}
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in (ROOT / "smlife").rglob("*.py")
}
# Named tuples' public methods, and the fields of scipy's CensoredData, which has no public ones.
NOT_OURS = {"_asdict", "_fields", "_replace", "_uncensored", "_left", "_right", "_interval"}


def imports(module):
    """Wherever they stand: in functions and under TYPE_CHECKING too."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in TREES else node.module for name in names}
    return found & TREES.keys()


def within(module, package):
    return f"{module}.".startswith(f"smlife.{package}.")


@pytest.mark.parametrize("module", sorted(TREES.keys() - {"smlife"}))
def test_a_module_imports_only_what_the_page_allows(module):
    own = max((package for package in MAY_IMPORT if within(module, package)), key=len)
    allowed = [own, *MAY_IMPORT[own]]
    assert [name for name in imports(module) if not any(within(name, p) for p in allowed)] == []


def test_the_folders_of_inference_import_in_the_order_of_the_page():
    folders = re.findall(r"^\| `(inference/\w+)/` \|", PAGE, re.MULTILINE)
    found = (ROOT / "smlife").glob("inference/*/__init__.py")
    assert sorted(folders) == sorted(f"inference/{path.parent.name}" for path in found)
    order = [folder.replace("/", ".") for folder in folders]
    for place, folder in enumerate(order):
        imported = {name for module in TREES if within(module, folder) for name in imports(module)}
        assert [n for n in imported if any(within(n, k) for k in order[place + 1 :])] == [], folder


def test_there_is_no_import_circle():
    order = list(TopologicalSorter({module: imports(module) for module in TREES}).static_order())
    assert len(order) == len(TREES)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def foreign_private_names(node, own=frozenset()):
    """A class may use the private methods that it defines on any instance of itself."""
    if isinstance(node, ast.ClassDef):
        own = {item.name for item in node.body if isinstance(item, ast.FunctionDef)}
    if isinstance(node, ast.ImportFrom):
        yield from (alias.name for alias in node.names if is_private(alias.name))
    is_reach = isinstance(node, ast.Attribute) and is_private(node.attr)
    if is_reach and ast.unparse(node.value) not in ("self", "cls") and node.attr not in own:
        yield node.attr
    for child in ast.iter_child_nodes(node):
        yield from foreign_private_names(child, own)


def test_nothing_reaches_into_private_state():
    found = {module: set(foreign_private_names(tree)) - NOT_OURS for module, tree in TREES.items()}
    assert {module: names for module, names in found.items() if names} == {}


def test_the_page_names_files_that_exist():
    paths = re.findall(r"`([\w/]+(?:\.py|/))`", PAGE)
    assert len(paths) > 15
    assert [p for p in paths if not ((ROOT / "smlife" / p).exists() or (ROOT / p).exists())] == []


NEW_FAMILY = """
from smlife.families.embedding import Embedding, embed, scale_as
from smlife.families.family import declare
from smlife.families.law import Law
from smlife.families.named import classical
from smlife.families.parameters import Parameter
from smlife.numerics.expression import exp, log

PROBE = declare(
    "Probe",
    [Parameter("scale", "scale", time_power=1), Parameter("bend", "multiplier", may_be_zero=True)],
    lambda x, bend: Law.from_cumhaz(x + bend * exp(x), log(1 + bend * exp(x))),
    None,
)
embed(Embedding(classical.EXPONENTIAL, PROBE.fix(bend=0), {}, scale_as("scale")))
"""
ITS_CLASS = """
from smlife.families.named import probe

class Probe(LifetimeModel):
    variant = probe.PROBE

__all__ += ["Probe"]
"""


def test_a_family_takes_one_file_and_its_class(tmp_path):
    package = shutil.copytree(ROOT / "smlife", tmp_path / "smlife")
    (package / "families" / "named" / "probe.py").write_text(NEW_FAMILY)
    with (package / "models" / "named" / "classical.py").open("a") as file:
        file.write(ITS_CLASS)
    script = """
import pickle, smlife
times = smlife.datasets.load_aarset()["time"].to_numpy().repeat(3)
results = pickle.loads(pickle.dumps(smlife.Probe(times).fit()))
print(*results.submodel_tests()["law"].items(), *smlife.compare(times, None, ["Probe"]).index)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.strip() == "('Exponential', 'chi2 mixture (bend at 0)') Probe"
