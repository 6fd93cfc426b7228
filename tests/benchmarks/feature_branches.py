"""Counts the conditions that test a feature outside that feature's own modules.

    python tests/benchmarks/feature_branches.py [--list] [CHECKOUT]

A condition is the test of an ``if``, a ``while`` or a conditional expression, a comprehension's
filter, or an ``and``, ``or``, ``not``, ``bool()`` or ``is`` that stands as a value.
"""

import argparse
import ast
import re
from collections import Counter
from pathlib import Path

_ROWS = r"(data|observations|whole|\bunits)"
#: For each feature, the code that tests it, and the paths of its own modules.
FEATURES = {
    "threshold": ("threshold|can_slice|SlicedPrediction", "threshold"),
    "frailty": (rf"frailt|recurrent|group_column|{_ROWS}\.groups", "frailt|grouping"),
    "background": ("background", "background|all_causes"),
    "exposure": (
        rf"exposure|unit_column|{_ROWS}\.units",
        "exposure|histories|/(equivalent_)?lives",
    ),
    # In sample/ the knots are those of patsy's splines.
    "knots": ("knots", "knot|/sample/"),
    "penalty": ("penal", "penalty|small_sample"),
    "spacings": ("spacings", "spacings"),
    "partitions": ("partitioned|is_dask", r"partition|lazy\.py"),
}


def conditions(node):
    """The outermost ones."""
    is_bool = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "bool"
    is_not = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    is_identity = isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Is | ast.IsNot)
    if isinstance(node, ast.Assert):
        return
    if is_bool or is_not or is_identity or isinstance(node, ast.BoolOp):
        yield node
        return
    tests = [node.test] if hasattr(node, "test") else getattr(node, "ifs", [])
    yield from tests
    for child in ast.iter_child_nodes(node):
        if child not in tests:
            yield from conditions(child)


def branches(checkout):
    for path in sorted((checkout / "smlife").rglob("*.py")):
        file = path.relative_to(checkout).as_posix()
        for condition in conditions(ast.parse(path.read_text("utf-8"))):
            code = re.sub(r"'[^']*'", "", ast.unparse(condition))
            for feature, (tested, own) in FEATURES.items():
                if re.search(tested, code, re.IGNORECASE) and not re.search(own, file):
                    yield feature, file, condition


def code_lines(checkout):
    """Without blank lines and docstrings."""
    total = 0
    for path in (checkout / "smlife").rglob("*.py"):
        lines = dict(enumerate(path.read_text("utf-8").splitlines(), 1))
        for node in ast.walk(ast.parse("\n".join(lines.values()))):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                lines |= dict.fromkeys(range(node.lineno, node.end_lineno + 1), "")
        total += sum(bool(line.strip()) for line in lines.values())
    return total


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", nargs="?", type=Path, default=Path(__file__).parents[2])
    parser.add_argument("--list", action="store_true")
    options = parser.parse_args()
    found = list(branches(options.checkout))
    for feature, file, condition in found if options.list else ():
        print(f"{feature} {file}:{condition.lineno} {ast.unparse(condition)}")
    print(dict(Counter(feature for feature, *_ in found)))
    print(f"{len(found)} branches in {len({file for _, file, _ in found})} files")
    print(f"{code_lines(options.checkout)} lines of code")
