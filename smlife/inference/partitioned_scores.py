"""Outer products of the rows' scores, or of their clusters', summed where the partitions are."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.likelihood.total import Likelihood
from smlife.estimation.model.plan import Plan, reduced
from smlife.numerics import Array
from smlife.sample.partitions.frames import added
from smlife.sample.partitions.sample import Clusters, PartitionedSample
from smlife.sample.rows.sample import ONE_CLUSTER, Sample
from smlife.sample.tables.columns import without_categories

_LABEL = "cluster"


def outer_products(weighted: Array, frequencies: Array | None) -> Array:
    """A frequency weight stands for that many independent rows; a sampling weight scales one."""
    return (weighted if frequencies is None else weighted / frequencies[:, None]).T @ weighted


class Scoring(NamedTuple):
    """Where the scores are taken, and along which columns."""

    plan: Plan
    theta: Array
    axes: Array

    def weighted(self, sample: Sample) -> Array:
        rows = Rows(reduced(sample.observations, self.plan.splits), self.plan.scaling)
        scores = Likelihood(self.plan.coordinates, rows).by_row(self.theta)[1]
        return scores @ self.axes * rows.data.counts[:, None]


def over_rows(sample: PartitionedSample, scoring: Scoring) -> Array:
    return sample.reduce(partial(_of_rows, scoring))


def over_clusters(clusters: Clusters, scoring: Scoring) -> tuple[Array, int]:
    """And the number of clusters. Dask's shuffle brings together the parts of each."""
    sample, groups = clusters
    labels = sample.partitions.blank[groups] if isinstance(groups, str) else pd.Series([groups])[:0]
    blank = _table(without_categories(labels).array, np.zeros((0, len(scoring.theta))))
    work = sample.on_frames(partial(_totals_by_cluster, scoring, groups))
    products, count = sample.partitions.regroup(work, blank, _LABEL, _of_clusters, added)
    if count < 2:
        raise ValueError(ONE_CLUSTER)
    return products, count


def _of_rows(scoring: Scoring, sample: Sample) -> Array:
    return outer_products(scoring.weighted(sample), sample.frequencies)


def _totals_by_cluster(scoring: Scoring, groups: Any, sample: Sample) -> pd.DataFrame:
    codes, labels = pd.factorize(without_categories(sample.cluster_labels(groups)))
    return _table(labels, by_code(codes, scoring.weighted(sample)))


def _table(labels: Any, totals: Array) -> pd.DataFrame:
    return pd.DataFrame(totals).rename(columns=str).assign(**{_LABEL: labels})


def _of_clusters(table: pd.DataFrame) -> tuple[Array, int]:
    totals = by_code(pd.factorize(table[_LABEL])[0], table.drop(columns=_LABEL).to_numpy())
    return totals.T @ totals, len(totals)


def by_code(codes: Array, scores: Array, count: int = 0) -> Array:
    return np.column_stack([np.bincount(codes, column, count) for column in scores.T])
