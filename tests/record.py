"""What a user sees of seeded fits, kept so that two commits can be compared on one machine.

    python tests/record.py write FILE [PATTERN]
    python tests/record.py compare FILE FILE

A record says what the code does, not what is right. It is for changes that should alter nothing.
"""

import json
import re
import sys
import warnings
from collections.abc import Mapping
from functools import singledispatch
from math import isclose
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from recorded_cases import CASES
from statsmodels.iolib import summary, summary2
from statsmodels.stats.contrast import ContrastResults

import smlife

# The same arithmetic in another order stays within this.
ROUNDING = 1e-9
CLOCK = re.compile(r"\w{3}, \d\d \w{3} \d{4}|\d{4}-\d\d-\d\d \d\d:\d\d|\d\d:\d\d:\d\d")


@singledispatch
def plain(value):
    """As lists, dicts, numbers and text. An unknown kind is an error, so that none goes unread."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if value is pd.NA:
        return "NA"
    if hasattr(value, "compute"):
        return plain(value.compute(scheduler="synchronous"))
    raise NotImplementedError(f"no plain form for {type(value).__name__}")


@plain.register
def _(value: np.ndarray | np.generic | pd.Index):
    return plain(value.tolist())


@plain.register
def _(values: list | tuple):
    return [plain(value) for value in values]


@plain.register
def _(values: Mapping):
    return {str(key): plain(value) for key, value in values.items()}


@plain.register
def _(table: pd.Series | pd.DataFrame):
    labels = [[list(axis.names), list(map(str, axis))] for axis in table.axes]
    name = str(table.name) if table.ndim == 1 else None
    return {"name": name, "labels": plain(labels), "values": plain(table.to_numpy(object))}


@plain.register
def _(report: summary.Summary | summary2.Summary):
    return [CLOCK.sub("", form) for form in (report.as_text(), report.as_latex())]


@plain.register
def _(test: ContrastResults):
    return plain([test.statistic, test.pvalue, test.distribution])


@plain.register
def _(prediction: smlife.Prediction):
    return plain([prediction.summary_frame(), prediction.conf_int(0.2, side="lower")])


@plain.register
def _(figure: Figure):
    return plain(figure.axes)


@plain.register
def _(axes: Axes):
    shapes = [path for group in axes.collections for path in group.get_paths()]
    return plain(
        {
            "lines": [line.get_xydata() for line in axes.lines],
            "points": [np.asarray(group.get_offsets()) for group in axes.collections],
            "shapes": [path.vertices for path in shapes],
            "patches": [patch.get_extents().bounds for patch in axes.patches],
            "limits": axes.axis(),
            "texts": [text.get_text() for text in axes.findobj(Text) if text.get_text()],
        }
    )


def worded(problem):
    """With the class that a user would filter or catch, which smlife is free to subclass."""
    known = next(cls for cls in type(problem).__mro__ if not cls.__module__.startswith("smlife"))
    return f"{known.__name__}: {problem}"


def seen(use, *arguments):
    """A call's answer or refusal, and its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = {"answer": plain(use(*arguments))}
        except (ValueError, TypeError) as refusal:
            found = {"refusal": worded(refusal)}
    pyplot.close("all")
    return found | {"warnings": [worded(own.message) for own in caught]}


def entries(name):
    make, uses = CASES[name]
    made = []
    yield "made", seen(lambda: made.append(make()))
    for label, use in uses.items() if made else ():
        yield label, seen(use, *made)


def write(file, pattern=""):
    """Names the calls that were always refused, since a mistyped one would record nothing."""
    refused, answered = set(), set()
    with Path(file).open("w") as lines:
        for name in filter(re.compile(pattern).search, CASES):
            for label, found in entries(name):
                print(json.dumps([f"{name} / {label}", found]), file=lines, flush=True)
                (answered if "answer" in found else refused).add(label)
    print("Always refused:", ", ".join(sorted(refused - answered)) or "none")


def read(file):
    return dict(map(json.loads, Path(file).read_text().splitlines()))


def differences(old, new, place=()):
    """Each place at which two records differ, with what both have there."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from differences(old.get(key, "absent"), new.get(key, "absent"), (*place, key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, (*place, position))
    elif isinstance(old, float) and isinstance(new, float):
        if not (isclose(old, new, rel_tol=ROUNDING) or np.isnan([old, new]).all()):
            yield place, old, new
    elif old != new:
        yield place, old, new


def compare(old_file, new_file):
    """Prints the first difference of each call, and returns whether there was any."""
    old, new, first = read(old_file), read(new_file), {}
    for (call, *place), before, after in differences(old, new):
        first.setdefault(call, f"{call} {place}\n  - {before!s:.600}\n  + {after!s:.600}")
    print(*first.values(), f"{len(first)} of {len(old | new)} calls differ", sep="\n")
    return bool(first)


if __name__ == "__main__":
    sys.exit({"write": write, "compare": compare}[sys.argv[1]](*sys.argv[2:]))
