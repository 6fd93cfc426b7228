"""Help with what is said to users."""

import re
from collections.abc import Hashable, Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from smlife.numerics import Array
from smlife.numerics.alerts import warn

__all__ = ["first_rows", "instead", "listed", "suggestion", "warn"]


def listed(items: Iterable[object]) -> str:
    """As "a, b and c"."""
    words = [str(item) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def instead(model: str) -> str:
    """Ends the advice to fit a model, whose name may show values that it holds."""
    return "instead, with those values in fixed=." if "=" in model else "instead."


def suggestion(name: Hashable, known: Iterable[Hashable]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    names = [str(other) for other in known]
    close = [other for other in names if other.strip().casefold() == str(name).casefold()]
    close = close or get_close_matches(str(name), names, n=1)
    if len(names) == 1 and (separator := re.search(r"[;\t|]", names[0])):
        return f"The only name is {names[0]!r}; read the file with sep={separator[0]!r}."
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def first_rows(bad: Array, labels: pd.Index, values: Any = None) -> str:
    """The first few rows of a mask, with their values, for an error message."""
    rows = np.flatnonzero(bad)
    shown = [str(label) for label in labels[rows[:5]]]
    if values is not None:
        entries = pd.Series(values).iloc[rows[:5]].tolist()
        shown = [f"{label} ({entry!r})" for label, entry in zip(shown, entries, strict=True)]
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return f"row{'s' if len(rows) > 1 else ''} {', '.join(shown)}{more}"
