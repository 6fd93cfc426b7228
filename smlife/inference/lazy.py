"""Results for each row of a Dask frame, which are worked out only when they are computed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any
from zlib import crc32

import numpy as np
import pandas as pd

from smlife.distributions.functions import check_seed, generator_for
from smlife.estimation.workspace import Workspace
from smlife.inference.checking.residuals import residuals as residuals_of
from smlife.inference.fitted import Fitted
from smlife.inference.predictions.partitioned_average import InEachPartition, PartitionedAverage
from smlife.inference.predictions.prediction_request import PredictionRequest, ask, values_of
from smlife.inference.predictions.row_target import RowTarget
from smlife.sample.partitions.frames import Partitions, blank_of, lazily, with_columns
from smlife.sample.partitions.sample import PartitionedSample
from smlife.sample.rows.sample import Sample
from smlife.sample.tables.frames import is_dask

if TYPE_CHECKING:
    from dask.dataframe import DataFrame as DaskFrame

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
    if not is_in_partitions(fitted, exog):
        return values_of(fitted, exog, **arguments)
    frame, keywords = _with_named_columns(fitted, exog, arguments)
    bare, sample = _bare(fitted), fitted.partitioned
    if exog is not None or sample is None:
        work: Callable[[pd.DataFrame], pd.Series | pd.DataFrame] = partial(
            values_of, bare, **keywords
        )
        return lazily(work, frame, work(blank_of(frame)))
    offset = 0.0 if fitted.description.has_offset else None
    example = values_of(bare, blank_of(frame), **{**keywords, "offset": offset})
    by_row = partial(values_of, exog=None, **keywords)
    return _over(sample, partial(_with_rows, by_row, bare), example, frame)


def average(
    fitted: Fitted, exog: object, arguments: Mapping[str, Any], weights: object
) -> RowTarget:
    """Over the rows of a Dask frame. ``weights`` are the user's, if any."""
    if (
        isinstance(arguments["times"], str)
        or isinstance(arguments["given"], str)
        or np.ndim(arguments["given"])
    ):
        raise ValueError("with average=True, times and given must be the same for all rows")
    frame, keywords = _with_named_columns(fitted, exog, {**arguments, "agg_weights": weights})
    column, bare, sample = keywords.pop("agg_weights"), _bare(fitted), fitted.partitioned
    names = [column, keywords["offset"], fitted.description.offset_column]
    names += [name for design in fitted.description.designs.values() for name in design.variables]
    asking: Callable[[pd.DataFrame], PredictionRequest | None] = partial(ask, bare, **keywords)
    if exog is None and sample is not None:
        sample.warn_of_periods("The average counts every row")
        asking = sample.on_frames(partial(_with_rows, partial(ask, exog=None, **keywords), bare))
        names += sample.partitions.names
    if exog is not None:
        # No partition is to blame for a column or an argument.
        asking(blank_of(frame))
    partitions = Partitions(frame, [name for name in names if isinstance(name, str)])
    return PartitionedAverage.over(partitions, InEachPartition(asking, column))


def is_in_partitions(fitted: Fitted, exog: object) -> bool:
    return is_dask(exog) or (exog is None and fitted.partitioned is not None)


def _with_named_columns(
    fitted: Fitted, exog: object, arguments: Mapping[str, Any]
) -> tuple[DaskFrame, dict[str, Any]]:
    """The frame, and the arguments with each Dask Series as one of its columns."""
    if arguments["steps"] is not None:
        raise ValueError("steps= makes the rows one unit's, so exog must be a frame in memory")
    if isinstance(arguments["expected_survival"], pd.DataFrame):
        raise ValueError(
            "with a Dask frame, expected_survival must be a Series by time or a function of times"
        )
    if is_dask(arguments["times"]):
        raise ValueError("for one time in each row, make times a column and pass its name")
    if exog is None and (sample := fitted.partitioned):
        if arguments["offset"] is not None:
            raise ValueError("offset= is for new rows, so pass the covariates as exog")
        exog = sample.partitions.frame
    per_row = {k: own for k, own in arguments.items() if k in ("given", "offset", "agg_weights")}
    frame, named = with_columns(exog, per_row)
    return frame, {**arguments, **named}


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
