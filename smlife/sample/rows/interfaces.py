"""Gathers a sample from a formula and a frame, or from arrays."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import CensoredData

from smlife.numerics import Array
from smlife.sample.formulas.design import Counts, Design, FormulaLearner
from smlife.sample.formulas.factors import Factor, Variables, is_built_in
from smlife.sample.formulas.formula import names_of_terms, response_codes, split, terms_of
from smlife.sample.formulas.r_habits import hint_for_name, hint_for_syntax
from smlife.sample.formulas.syntax import lone_name, names_in
from smlife.sample.formulas.width import refuse_oversize, stated_width
from smlife.sample.messages import first_rows, suggestion, warn
from smlife.sample.rows.building import build_sample
from smlife.sample.rows.gaps import missing_by_column
from smlife.sample.rows.inputs import Inputs
from smlife.sample.rows.observations import MAIN, Observations
from smlife.sample.rows.sample import Sample
from smlife.sample.tables.alignment import Selection
from smlife.sample.tables.columns import to_numbers
from smlife.sample.tables.frames import as_frame, as_series, is_polars, refuse_dask

_STATUS_NAMES = re.compile(r"(?i)status|event|fail|cens|dea[dt]|died|observed|^(delta|d|e)$")


def formula_sample(
    formula: str,
    data: Any,
    subset: Any,
    namespace: Mapping[str, Any],
    arguments: Mapping[str, Any],
    designs: Mapping[str, Any],
    missing: str,
) -> Sample:
    """``designs`` holds a formula or a matrix for each parameter that has covariates."""
    selection = Selection.of(data, "data", names_read(formula, subset, arguments, designs))
    inputs = formula_inputs(formula, selection.subset(subset), namespace, arguments, designs)
    return build_sample(inputs, missing)


def names_read(
    formula: str, subset: Any, arguments: Mapping[str, Any], designs: Mapping[str, Any]
) -> list[str]:
    """Every name in a model that may be a column's."""
    left, right = split(formula)
    response_codes(left)
    formulas = [right, *(split(text)[1] for text in designs.values() if isinstance(text, str))]
    names = [*names_in(left), *(name for text in formulas for name in names_of_terms(text))]
    return names + [name for name in (subset, *arguments.values()) if isinstance(name, str)]


def formula_inputs(
    formula: str,
    selection: Selection,
    namespace: Mapping[str, Any],
    arguments: Mapping[str, Any],
    designs: Mapping[str, Any],
) -> Inputs:
    left, right = split(formula)
    codes = response_codes(left)
    inputs = Inputs(selection, codes["endog"], formula)
    for role, code in codes.items():
        inputs.titles[role] = f"the time {code!r}" if role == "endog" else f"{role} ({code!r})"
        column = selection.column(lone_name(code)) if lone_name(code) else None
        if column is None:
            inputs.computed[role] = _factor(code, inputs, namespace)
        else:
            inputs.arguments[role], inputs.given[role] = column, lone_name(code)
    inputs.add_arguments(arguments)
    for key, design in {MAIN: right, **designs}.items():
        _add_design(inputs, key, design, namespace)
    return inputs


def array_sample(
    endog: Any, exog: Any, arguments: Mapping[str, Any], designs: Mapping[str, Any], missing: str
) -> Sample:
    if isinstance(endog, CensoredData):
        if exog is not None or designs or any(value is not None for value in arguments.values()):
            raise ValueError(
                "CensoredData does not keep the order of its rows, so it cannot be matched with "
                "exog or other per-row arguments. Pass the times with status= or upper= instead."
            )
        endog, upper = _censored_intervals(endog)
        arguments = {"upper": upper}
    if isinstance(endog, str):
        raise TypeError("endog must hold the times; to fit a formula, call from_formula")
    name = getattr(endog, "name", None) or "y"
    times = as_series(endog, "endog")
    given = [endog, exog, *arguments.values()]
    indexed = [item for item in given if isinstance(item, pd.Series | pd.DataFrame)]
    index = next((item.index for item in indexed if len(item) == len(times)), times.index)
    frame = pd.DataFrame(index=index)
    if exog is not None:
        columns = _matrix_columns(exog, "exog", Selection(frame, labelled=bool(indexed)))
        frame = pd.DataFrame(columns, copy=False).set_axis(index)
        if arguments.get("status") is None and arguments.get("upper") is None:
            _warn_if_a_status(exog, frame)
    inputs = Inputs(Selection(frame, labelled=bool(indexed)), str(name))
    inputs.add_arguments({"endog": endog, **arguments})
    inputs.titles["endog"] = "the time (endog)" if name == "y" else f"the time {name!r} (endog)"
    for key, design in {MAIN: None if exog is None else frame, **designs}.items():
        if design is not None:
            _add_design(inputs, key, design, {})
    return build_sample(inputs, missing)


def _warn_if_a_status(exog: Any, frame: pd.DataFrame) -> None:
    """Other libraries take the status second, where statsmodels takes the covariates."""
    name = getattr(exog, "name", None)
    if np.ndim(exog) != 1 or (name and not _STATUS_NAMES.search(str(name))):
        return
    if set(frame.iloc[:, 0].dropna().unique()) == {0, 1}:
        warn(
            "The second argument is exog, so these 0s and 1s are fitted as a covariate, and every "
            "row as an event. If they mark the events, pass them as status=; if not, pass status=1."
        )


def lone_times(times: Any, status: Any, freq_weights: Any) -> Observations:
    """Checked times outside any model, of which none need be an event."""
    if isinstance(times, CensoredData):
        raise TypeError("give the times and their status apart, not as CensoredData")
    series = as_series(times if np.ndim(times) else [times], "times")
    selection = Selection(pd.DataFrame(index=series.index), labelled=isinstance(times, pd.Series))
    inputs = Inputs(selection, "times")
    inputs.add_arguments({"endog": series, "status": status, "freq_weights": freq_weights})
    inputs.titles["endog"] = "times"
    for name, gaps in missing_by_column(inputs.arguments).items():
        where = first_rows(gaps, series.index)
        raise ValueError(f"{inputs.titles[name]} is missing in {where}; fill it in or leave it out")
    return inputs.checker({}).observations()[0]


def _add_design(inputs: Inputs, key: str, design: Any, namespace: Mapping[str, Any]) -> None:
    if not isinstance(design, str):
        columns = _matrix_columns(design, key or "exog", inputs.selection, key)
        inputs.variables |= columns
        inputs.covariates += map(Factor.column, columns)
        inputs.learners[key] = partial(_learn_columns, list(columns))
        return
    left, right = split(design)
    if left:
        raise ValueError(f"the formula for {key} must have no left side, as in '~ x'")
    terms = terms_of(right)
    codes = dict.fromkeys(factor.code for term in terms for factor in term.factors)
    factors = {code: _factor(code, inputs, namespace) for code in codes}
    inputs.covariates += factors.values()
    widths = {code: stated_width(code, factor.constants) for code, factor in factors.items()}
    refuse_oversize(widths, len(inputs.selection.labels))
    inputs.learners[key] = FormulaLearner(terms, factors)


def _factor(code: str, inputs: Inputs, namespace: Mapping[str, Any]) -> Factor:
    """A factor, whose per-row variables are added to the inputs."""
    selection, variables = inputs.selection, []
    for name in names_in(code):
        column = selection.column(name)
        if column is None and name in namespace:
            value = namespace[name]
            is_vector = isinstance(value, list | np.ndarray | pd.Series) and np.ndim(value) == 1
            if (
                isinstance(value, pd.DataFrame | np.ndarray)
                and value.ndim == 2
                and len(value) == len(selection.frame)
            ):
                raise ValueError(
                    f"the formula uses the table {name!r}, whose rows cannot be kept in step with "
                    "the data's. Put its columns in the data, and refer to them by name."
                )
            if is_vector and len(value) == len(selection.frame):
                column = selection.resolve(value, name)
        elif column is None and (name == code or not is_built_in(name, code)):
            quoted = [k for k in map(str, selection.names) if k in code and not k.isidentifier()]
            hint = f'Write Q("{quoted[0]}").' if quoted else hint_for_syntax(code)
            hint = (
                hint
                or (name.isupper() and hint_for_name(name))
                or suggestion(name, selection.names)
            )
            raise ValueError(
                f"the formula uses {name!r}, which is not a column of the data. {hint}"
            )
        if column is not None:
            inputs.variables[name] = column
            variables.append(name)
    if names_in(code) and not variables:
        raise ValueError(
            f"{code!r} in the formula reads no column of the data; refer to columns by name. "
            + suggestion(code, selection.names)
        )
    return Factor(code, tuple(variables), namespace)


def _learn_columns(
    names: list[str], variables: Variables, labels: pd.Index, _: Counts
) -> tuple[Design, Array]:
    for name in names:
        if variables[name].dtype.kind == "O":
            raise ValueError(
                f"column {name!r} of the design holds text or categories. Convert it to numbers, "
                "or use from_formula, which codes categories."
            )
    ones = [bool((to_numbers(variables[name], repr(name), labels) == 1).all()) for name in names]
    design = Design.of_columns(names, ones)
    return design, design.matrix(variables, labels)


def _matrix_columns(
    matrix: Any, argument: str, selection: Selection, key: str = MAIN
) -> dict[str, pd.Series]:
    """A matrix's columns by name. Those without names get statsmodels': const, x1, x2 and so on."""
    refuse_dask(matrix, argument)
    if isinstance(matrix, pd.Series):
        matrix = matrix.to_frame(matrix.name or "x1")
    if len(getattr(matrix, "shape", ())) == 2:
        refuse_oversize({argument: matrix.shape[1]}, matrix.shape[0])
    if isinstance(matrix, pd.DataFrame | Mapping) or (is_polars(matrix) and np.ndim(matrix) == 2):
        frame = as_frame(matrix, argument)
        names = [str(name) for name in frame.columns]
        pieces = [frame.iloc[:, k] for k in range(len(names))]
        pieces = pieces if isinstance(matrix, pd.DataFrame) else [piece.array for piece in pieces]
    else:
        table = np.asanyarray(matrix)
        if table.ndim not in (1, 2):
            raise ValueError(f"{argument} must be a matrix with a row for each time")
        pieces = list(table.reshape(len(table), -1).T)
        names = getattr(
            getattr(matrix, "design_info", None), "column_names", None
        ) or _default_names(pieces, key)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"{argument} has several columns named {twice!r}; rename or drop one")
    return {
        name: selection.resolve(piece, argument) for name, piece in zip(names, pieces, strict=True)
    }


def _default_names(columns: list[Array], key: str) -> list[str]:
    ones = next((k for k, column in enumerate(columns) if np.all(column == 1)), None)
    names = [f"{key}_x{k}" if key else f"x{k}" for k in range(1, len(columns) + (ones is None))]
    return names if ones is None else [*names[:ones], "const", *names[ones:]]


def _censored_intervals(data: CensoredData) -> tuple[Array, Array]:
    # scipy offers no public way to read these back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    lower = np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]])
    return lower, np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]])


def extra_columns(sample: Sample, matrix: Any) -> dict[str, Array]:
    """Further covariates for a sample's rows, under names that no formula gives."""
    selection = sample.rows_used.for_values(matrix)
    columns = _matrix_columns(matrix, "exog_extra", selection)
    if missing_by_column(columns):
        raise ValueError("exog_extra has missing values in rows that the fit uses")
    return {
        f"extra {k}": to_numbers(column, repr(k), sample.labels) for k, column in columns.items()
    }
