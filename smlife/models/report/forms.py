"""Lays out a fit as statsmodels tables, in which names stay text in HTML and LaTeX."""

import html
import textwrap
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

_WIDTH = 78
_LATEX = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
)


@dataclass
class Report:
    """The content of a summary, and its forms."""

    title: str
    facts: list[list[str]]
    headers: list[str]
    numbers: pd.DataFrame
    notes: list[str]

    def tables(self, escape: Callable[[str], str] = str) -> list[SimpleTable]:
        return [self._table(rows, headers, title, escape) for rows, headers, title in self._parts()]

    def as_html(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return "\n".join(table.as_html() for table in self.tables(html.escape)) + notes

    def as_latex(self) -> str:
        lines = [r"\begin{center}", rf"\textbf{{{self.title.translate(_LATEX)}}}", ""]
        for rows, headers, _ in self._parts():
            columns = "l" + "r" * len(headers) if headers else "lrlr"
            body = [
                " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"
                for row in ([["", *headers]] if headers else []) + rows
            ]
            if headers:
                body.insert(1, r"\midrule")
            lines += [
                rf"\begin{{tabular}}{{{columns}}}",
                r"\toprule",
                *body,
                r"\bottomrule",
                r"\end{tabular}",
                "",
            ]
        return "\n".join(
            [*lines, r"\end{center}", *(note.translate(_LATEX) + "\n" for note in self.notes)]
        )

    @property
    def note_text(self) -> str:
        return "\n".join(textwrap.fill(note, _WIDTH) for note in self.notes)

    def _parts(self) -> list[tuple[list[list[str]], list[str] | None, str | None]]:
        formats = [_number, _number, _three_places, _three_places, _number, _number]
        rows = [
            [str(label), *(form(value) for form, value in zip(formats, values, strict=True))]
            for label, values in zip(self.numbers.index, self.numbers.to_numpy(), strict=True)
        ]
        return [(self.facts, None, self.title), *([(rows, self.headers, None)] if rows else [])]

    def _table(
        self,
        rows: list[list[str]],
        headers: list[str] | None,
        title: str | None,
        escape: Callable[[str], str],
    ) -> SimpleTable:
        stub = max((len(label) for label in map(str, self.numbers.index)), default=0)
        width = max(_WIDTH, stub + 6 * 11, 2 * (19 + max(len(row[1]) for row in self.facts)))
        if headers:
            layout = {"colwidths": [width - 6 * 11] + [10] * 6, "data_aligns": "r"}
        else:
            half = width // 2
            layout = {"colwidths": [18, half - 19, 20, width - half - 22], "data_aligns": "rlr"}
            rows = [[*row[:2], "  " + row[2], row[3]] for row in rows]
        return SimpleTable(
            [[escape(cell) for cell in row[1:]] for row in rows],
            headers and [escape(header) for header in headers],
            [escape(row[0]) for row in rows],
            title and escape(title),
            txt_fmt=layout
            | {
                "header_align": "r",
                "table_dec_above": "=" if title else None,
                "table_dec_below": "=",
            },
        )


class LifetimeSummary(Summary):
    def __init__(self, report: Report) -> None:
        self._report, self.tables, self.extra_txt = (
            report,
            report.tables(),
            report.note_text or None,
        )

    def as_text(self) -> str:
        return "\n".join(
            [*(table.as_text() for table in self.tables), self.extra_txt or ""]
        ).rstrip()

    def as_html(self) -> str:
        return self._report.as_html()

    def as_latex(self) -> str:
        return self._report.as_latex()

    def __repr__(self) -> str:
        return self.as_text()


class LifetimeSummary2(summary2.Summary):
    def __init__(self, report: Report, float_format: str) -> None:
        super().__init__()
        self._report = report
        self.add_df(pd.DataFrame(report.facts), index=False, header=False, align="l")
        names = ["Coef.", "Std.Err.", *report.headers[2:]]
        self.add_df(report.numbers.set_axis(names, axis=1), float_format=float_format)
        self.add_title(report.title)
        for note in report.notes:
            self.add_text(note)

    def as_html(self) -> str:
        return self._report.as_html()

    def as_latex(self, label: str = "") -> str:
        return self._report.as_latex() + (rf"\label{{{label}}}" if label else "")


def _number(value: float) -> str:
    if np.isnan(value):
        return ""
    if value == 0 or 1e-2 <= abs(value) < 1e4:
        return f"{value:.4f}"
    return f"{value:.6f}" if 1e-3 <= abs(value) < 1 else f"{value:.3e}"


def _three_places(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.3f}"
