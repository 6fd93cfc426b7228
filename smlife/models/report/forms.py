"""A fit as statsmodels' two kinds of summary. Each form is written from the tables as they are."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from smlife.models.report import markup
from smlife.models.report.markup import Grid

_WIDTH = 78


@dataclass
class Report:
    """The content of a summary."""

    title: str
    facts: list[list[str]]
    headers: list[str]
    numbers: pd.DataFrame
    notes: list[str]


class _Table(SimpleTable):
    def as_csv(self, **_: Any) -> str:
        return markup.as_csv([_grid_of(self)])

    def as_html(self, **_: Any) -> str:
        return markup.as_html([_grid_of(self)])


class LifetimeSummary(Summary):
    def __init__(self, report: Report) -> None:
        self._report, self.tables = report, _tables(report)
        self.extra_txt = "\n".join(textwrap.fill(note, _WIDTH) for note in report.notes) or None

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        """Add lines below the notes. statsmodels would replace those, and lose any warning."""
        lines = [etext] if isinstance(etext, str) else etext
        self.extra_txt = "\n".join(filter(None, [self.extra_txt, *lines]))

    def as_text(self) -> str:
        parts = [*(table.as_text() for table in self.tables), self.extra_txt or ""]
        return "\n".join(parts).rstrip()

    def as_html(self) -> str:
        return markup.as_html(*self._content())

    def as_latex(self) -> str:
        return markup.as_latex(*self._content())

    def as_csv(self) -> str:
        return markup.as_csv(*self._content())

    def __repr__(self) -> str:
        return self.as_text()

    def _content(self) -> tuple[list[Grid], list[str]]:
        text = self.extra_txt or ""
        for note in self._report.notes:
            text = text.replace(textwrap.fill(note, _WIDTH), note)
        return [_grid_of(table) for table in self.tables], text.splitlines()


class LifetimeSummary2(summary2.Summary):
    def __init__(self, report: Report, float_format: str) -> None:
        super().__init__()
        self.add_df(pd.DataFrame(report.facts), index=False, header=False, align="l")
        names = ["Coef.", "Std.Err.", *report.headers[2:]]
        self.add_df(report.numbers.set_axis(names, axis=1), float_format=float_format)
        self.add_title(report.title)
        for note in report.notes:
            self.add_text(note)

    def as_text(self) -> str:
        # statsmodels would give every table the first one's float_format.
        shown = summary2.Summary()
        vars(shown).update(vars(self), tables=self._formatted())
        return shown.as_text()

    def as_html(self) -> str:
        return markup.as_html(self._grids(), self.extra_txt)

    def as_latex(self, label: str = "") -> str:
        text = markup.as_latex(self._grids(), self.extra_txt)
        return text + (rf"\label{{{label}}}" if label else "")

    def as_csv(self) -> str:
        return markup.as_csv(self._grids(), self.extra_txt)

    def _formatted(self) -> list[pd.DataFrame]:
        return [
            table.map(_cell, form=settings["float_format"])
            for table, settings in zip(self.tables, self.settings, strict=False)
            if len(table)
        ]

    def _grids(self) -> list[Grid]:
        grids: list[Grid] = []
        for table, settings in zip(self._formatted(), self.settings, strict=False):
            rows = [["", *table.columns]] * settings["header"] + [*table.itertuples()]
            cells = [[str(cell) for cell in row[not settings["index"] :]] for row in rows]
            grids.append(Grid("" if grids else self.title or "", cells, settings["header"]))
        return grids


def _cell(value: Any, form: str) -> str:
    if isinstance(value, int | float | np.number):
        return "" if np.isnan(value) else form % value
    return str(value)


def _grid_of(table: SimpleTable) -> Grid:
    rows = [[cell.format(0, "txt").strip() for cell in row] for row in table]
    return Grid(table.title or "", rows, sum(row.datatype == "header" for row in table))


def _tables(report: Report) -> list[SimpleTable]:
    labels, facts = [str(label) for label in report.numbers.index], report.facts
    stub = max(map(len, labels), default=0)
    width = max(_WIDTH, stub + 6 * 11, 2 * (19 + max(len(row[1]) for row in facts)))
    half, rules = width // 2, {"header_align": "r", "table_dec_below": "="}
    top = _Table(
        [[value, "  " + name, other] for _, value, name, other in facts],
        stubs=[row[0] for row in facts],
        title=report.title,
        txt_fmt=rules
        | {"colwidths": [18, half - 19, 20, width - half - 22], "data_aligns": "rlr"}
        | {"table_dec_above": "="},
    )
    formats = [_number, _number, _three_places, _three_places, _number, _number]
    rows = [
        [form(value) for form, value in zip(formats, values, strict=True)]
        for values in report.numbers.to_numpy()
    ]
    layout = {"colwidths": [width - 6 * 11] + [10] * 6, "data_aligns": "r", "table_dec_above": None}
    return [top, _Table(rows, report.headers, labels, txt_fmt=rules | layout)] if rows else [top]


def _number(value: float) -> str:
    if np.isnan(value):
        return ""
    if value == 0 or 1e-2 <= abs(value) < 1e4:
        return f"{value:.4f}"
    return f"{value:.6f}" if 1e-3 <= abs(value) < 1 else f"{value:.3e}"


def _three_places(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.3f}"
