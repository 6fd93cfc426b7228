"""Lays out a fit as statsmodels tables, in which names stay text in HTML and LaTeX."""

import html
import textwrap
from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from smlife.inference import diagnosis
from smlife.models.results_intervals import IntervalResults

_WIDTH = 78
_EFFECTS = {
    "aft": "Coefficients are log time ratios: positive means a longer life.",
    "ph": "Coefficients are log hazard ratios: positive means a shorter life.",
    "po": "Coefficients are log odds ratios of failure: positive means a shorter life.",
}
_LATEX = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
)


class Report:
    """The text of a summary, and its forms."""

    def __init__(
        self,
        results: IntervalResults,
        yname: str | None,
        xname: Sequence[str] | None,
        title: str | None,
        alpha: float,
    ) -> None:
        self.title = title or f"{results._name} Regression Results"
        left, right = _facts(results, yname)
        self.facts = [[*one, *other] for one, other in zip_longest(left, right, fillvalue=("", ""))]
        limits = results.conf_int(alpha)
        columns = [
            results.params,
            results.bse,
            results.tvalues,
            results.pvalues,
            limits[0],
            limits[1],
        ]
        self.headers = ["coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        self.numbers = pd.DataFrame(dict(zip(self.headers, columns, strict=True)))
        if xname is not None:
            self.numbers.index = list(xname)
        self.notes = _notes(results)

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


def _facts(
    results: IntervalResults, yname: str | None
) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    description = results._description
    left = [
        ("Dep. Variable:", yname or description.endog_name),
        ("Model:", results._name),
        ("No. Observations:", f"{results.nobs:.10g}"),
        ("No. Events:", f"{results.nevents:.10g}"),
        ("Df Model:", f"{results.df_model}"),
        ("Verdict:", results.verdict),
    ]
    if description.time_unit:
        left.append(("Time unit:", description.time_unit))
    if description.missing_rows:
        left.append(("Rows dropped:", f"{description.missing_rows} (missing)"))
    figures = {"Log-Likelihood:": results.llf, "AIC:": results.aic, "BIC:": results.bic}
    right = [(name, f"{value:.3f}") for name, value in figures.items() if not np.isnan(value)]
    if results.df_model and results._has_likelihood:
        right += [
            ("LL-Null:", f"{results.llnull:.3f}"),
            ("LLR p-value:", f"{results.llr_pvalue:.3g}"),
        ]
    return left, [*right, ("Covariance Type:", results.cov_type)]


def _notes(results: IntervalResults) -> list[str]:
    description, plan = results._description, results._plan
    notes = [_EFFECTS[plan.spec.effect]] if plan.scaling.size("") else []
    if plan.request.fixed:
        notes.append(f"Fixed: {', '.join(f'{k} = {v:g}' for k, v in plan.request.fixed.items())}.")
    if description.weightless_rows:
        notes.append(f"Rows left out for a weight of 0: {description.weightless_rows}.")
    if not results._has_likelihood:
        notes.append("With sampling weights the log-likelihood is a pseudo-likelihood.")
    return notes + diagnosis.notes(results._estimate, results.nevents)
