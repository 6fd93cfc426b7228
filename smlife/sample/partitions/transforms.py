"""Teaches patsy's stateful transforms what all the partitions hold, from small summaries."""

from __future__ import annotations

from collections.abc import Sequence
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from patsy.mgcv_cubic_splines import CC, CR, TE
from patsy.splines import BS
from patsy.state import Center, Standardize

from smlife.numerics import Array
from smlife.sample.formulas.design import numbers_of
from smlife.sample.formulas.factors import Call, Factor
from smlife.sample.matrices.moments import Moments


class Summary(NamedTuple):
    """Of a transform's first argument."""

    moments: Moments
    #: Its least and its greatest value.
    ends: Array

    @classmethod
    def of(cls, factor: Factor, call: Call, labels: pd.Index, weights: Array | None) -> Summary:
        table = numbers_of(factor.code, call.args[0] if call.args else call.kwargs["x"], labels)
        return cls(Moments.of(table, weights), np.array([table.min(), table.max()]))

    @classmethod
    def merged(cls, parts: Sequence[Summary]) -> Summary:
        ends = np.array([part.ends for part in parts])
        moments = Moments.merged([part.moments for part in parts])
        return cls(moments, np.array([ends.min(), ends.max()]))


def check_learnable(factor: Factor, transform: Any, call: Call) -> None:
    kind, remedy = type(transform), "Make its result a column of the Dask frame beforehand."
    if kind in (Center, Standardize):
        return
    if kind not in (BS, CR, CC, TE):
        fault = f"the transform {kind.__name__} cannot be learned in parts and then merged"
    elif isinstance(call.kwargs.get("constraints"), str):
        fault, remedy = "constraints='center' needs all the rows at once", "Leave that out."
    elif kind is not TE and _has_knots_to_place(transform, call):
        fault = f"{kind.__name__.lower()}() needs all the rows at once to place its knots"
        remedy = "Give them as knots=[...], for instance from the column's quantile()."
    else:
        return
    raise ValueError(f"{factor.code!r} cannot be used with a Dask frame: {fault}. {remedy}")


def _has_knots_to_place(spline: Any, call: Call) -> bool:
    bound = signature(spline.memorize_chunk).bind(*call.args, **call.kwargs)
    bound.apply_defaults()
    given = bound.arguments
    without_inner = given.get("degree", -1) + given.get("include_intercept", 0)
    return given["knots"] is None and given["df"] not in (None, without_inner)


def teach(transform: Any, call: Call, summary: Summary) -> None:
    """``call`` is from any rows, and gives the other arguments."""
    moments, is_centring = summary.moments, isinstance(transform, Center | Standardize)
    others = {name: value for name, value in call.kwargs.items() if name != "x"}
    transform.memorize_chunk(
        moments.mean[None] if is_centring else summary.ends, *call.args[1:], **others
    )
    transform.memorize_finish()
    if isinstance(transform, Standardize):
        transform.current_n, transform.current_M2 = moments.total, np.diag(moments.products).copy()
