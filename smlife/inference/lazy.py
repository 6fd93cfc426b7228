"""Results for each row of a Dask frame, which are worked out only when they are computed."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from smlife.distributions.functions import check_seed, generator_for
from smlife.estimation.workspace import Workspace
from smlife.inference.checking.residuals import residuals as residuals_of
from smlife.inference.fitted import Fitted
from smlife.inference.predictions.prediction_request import values_of
from smlife.sample.partitions.frames import blank_of, lazily, with_columns
from smlife.sample.partitions.sample import PartitionedSample
from smlife.sample.rows.sample import Sample
from smlife.sample.tables.frames import is_dask

#: Gives a Series or a frame for the rows of a fit in memory.
ByRow = Callable[[Fitted], Any]


def of_fitted_rows(by_row: ByRow, fitted: Fitted) -> Any:
    """Lazy if they are a Dask frame's."""
    if (sample := fitted.partitioned) is None:
        return by_row(fitted)
    # One row checks the arguments, and shows the form of the result.
    one = Sample(sample.description, sample.outline.take(np.arange(1), None), pd.Index([0]), None)
    bare = _bare(fitted)
    return _over(sample, partial(_with_rows, by_row, bare), _with_rows(by_row, bare, one))


def residuals(fitted: Fitted, kind: str, seed: Any, marginal: bool | None) -> Any:
    if hasattr(seed, "columns") or hasattr(seed, "keys"):
        raise TypeError(
            "residuals are those of the fitted rows, and the second argument is a seed. For other "
            "rows, predict(rows, 'cumhaz', times=<their column>) gives the Cox-Snell residuals."
        )
    check_seed(seed)
    if fitted.partitioned is None:
        return residuals_of(fitted, kind, seed, marginal)
    if fitted.falls:
        fitted.warn()
    entropy = int(generator_for(seed).integers(2**63))
    return of_fitted_rows(partial(_residuals_in_partition, kind, entropy), fitted)


def _residuals_in_partition(kind: str, entropy: int, fitted: Fitted) -> pd.Series:
    """Each partition needs draws of its own."""
    lives = crc32(np.ascontiguousarray(fitted.sample.observations.lower).data)
    return residuals_of(fitted, kind, np.random.default_rng([entropy, lives]), None)


def predictions(fitted: Fitted, exog: Any, arguments: Mapping[str, Any]) -> Any:
    """Lazy for a Dask frame, be it ``exog`` or the one fitted."""
    sample = fitted.partitioned if exog is None else None
    if sample is None and not is_dask(exog):
        return values_of(fitted, exog, **arguments)
    if arguments["steps"] is not None:
        raise ValueError("steps= makes the rows one unit's, so exog must be a frame in memory")
    if isinstance(arguments["expected_survival"], pd.DataFrame):
        raise ValueError(
            "with a Dask frame, expected_survival must be a Series by time or a function of times"
        )
    if is_dask(arguments["times"]):
        raise ValueError("for one time in each row, make times a column and pass its name")
    per_row, bare = {name: arguments[name] for name in ("given", "offset")}, _bare(fitted)
    if sample is None:
        frame, named = with_columns(exog, per_row)
        work: Callable[..., Any] = partial(values_of, bare, **{**arguments, **named})
        return lazily(work, frame, work(blank_of(frame)))
    if arguments["offset"] is not None:
        raise ValueError("offset= is for new rows, so pass the covariates as exog")
    frame, named = with_columns(sample.partitions.frame, per_row)
    keywords = {**arguments, **named}
    offset = 0.0 if fitted.description.has_offset else None
    example = values_of(bare, blank_of(frame), **{**keywords, "offset": offset})
    by_row = partial(values_of, exog=None, **keywords)
    return _over(sample, partial(_with_rows, by_row, bare), example, frame)


def _bare(fitted: Fitted) -> Fitted:
    """What a worker needs, which includes no row of the fit."""
    return replace(
        fitted, data=None, kind=replace(fitted.kind, clusters=None), known={"findings": []}
    )


def _with_rows(by_row: ByRow, bare: Fitted, sample: Sample) -> Any:
    return by_row(replace(bare, data=(sample, Workspace(sample.observations))))


def _over(
    sample: PartitionedSample, work: Callable[[Sample], Any], example: Any, frame: Any = None
) -> Any:
    blank = example.iloc[:0].set_axis(sample.partitions.blank.index)
    frame = sample.partitions.frame if frame is None else frame
    return lazily(sample.on_frames(work), frame, blank)
