"""Sandwich covariances, from the rows' exact scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smlife.estimation.model.plan import Plan
from smlife.estimation.workspace import Workspace
from smlife.inference.partitioned_scores import (
    Scoring,
    by_code,
    outer_products,
    over_clusters,
    over_rows,
)
from smlife.numerics import Array
from smlife.sample.partitions.sample import AnySample, Clusters, PartitionedSample
from smlife.sample.rows.sample import Sample

KINDS = ("nonrobust", "HC0", "HC1", "cluster")
# A robust variance that is this share of the model's is rounding.
_NO_SCORE = 1e-8
# With such a variance in the coordinates a ridge is level. Its scores vanish, but it is not known.
_LEVEL = 1e4


@dataclass(frozen=True)
class CovarianceKind:
    name: str
    #: A code for each row, or the ``Clusters`` of a Dask frame.
    clusters: Any = None
    corrected: bool = False
    #: The number of clusters, for a fit that does not have their codes.
    counted: int | None = None
    #: What the user called the cluster of each code, by which several fits' are matched.
    labels: pd.Index | None = None

    @property
    def cluster_count(self) -> int | None:
        has_codes = isinstance(self.clusters, np.ndarray)
        return int(self.clusters.max()) + 1 if has_codes else self.counted

    @classmethod
    def chosen(
        cls, name: str, options: Mapping[str, Any] | None, sample: AnySample
    ) -> "CovarianceKind":
        known = {kind.lower(): kind for kind in KINDS}
        if str(name).lower() not in known:
            raise ValueError(f"cov_type must be one of {', '.join(KINDS)}, not {name!r}")
        name, options = known[name.lower()], dict(options or {})
        unknown = set(options) - ({"groups", "use_correction"} if name == "cluster" else set())
        if unknown:
            raise ValueError(f"cov_type={name!r} does not use cov_kwds {sorted(unknown)}")
        if name == "cluster":
            if "groups" not in options:
                raise ValueError("cov_type='cluster' needs cov_kwds={'groups': ...}")
            clusters, labels = sample.clusters(options["groups"])
            return cls(name, clusters, options.get("use_correction", True), labels=labels)
        if name == "nonrobust" and sample.description.sampling_scale is not None:
            name = "HC0"
        return cls(name, corrected=name == "HC1")

    def meat(self, scores: Array, sample: Sample) -> Array:
        """The variance of the total score, from each observation's unweighted score."""
        weighted = scores * sample.observations.counts[:, None]
        if not isinstance(self.clusters, np.ndarray):
            return self._corrected(outer_products(weighted, sample.frequencies), sample)
        totals = by_code(self.clusters, weighted)
        return self._corrected(totals.T @ totals, sample, len(totals))

    def by_cluster(self, scores: Array, sample: Sample, codes: Array, count: int) -> Array:
        """A root of ``meat``, with a row for each of so many clusters."""
        totals = by_code(codes, scores * sample.observations.counts[:, None], count)
        factors = self._corrected(np.eye(scores.shape[1]), sample, self.cluster_count)
        return totals @ np.sqrt(factors)

    def meat_along(
        self, axes: Array, plan: Plan, theta: Array, sample: AnySample, workspace: Workspace
    ) -> tuple[Array, int | None]:
        """The same along these columns, wherever the rows are; and the number of clusters."""
        if not isinstance(sample, PartitionedSample):
            scores = row_scores(workspace, plan, theta) @ axes
            return self.meat(scores, sample), self.cluster_count
        products, groups = (
            over_clusters(self.clusters, Scoring(plan, theta, axes))
            if isinstance(self.clusters, Clusters)
            else (over_rows(sample, Scoring(plan, theta, axes)), None)
        )
        return self._corrected(products, sample, groups), groups

    def _corrected(self, products: Array, sample: AnySample, groups: int | None = None) -> Array:
        """The small-sample factors are statsmodels'."""
        nobs, count = sample.description.nobs, len(products)
        if not self.corrected:
            return products
        if nobs <= count:
            raise ValueError(f"cov_type={self.name!r} needs more rows than parameters; use 'HC0'")
        if groups is None:
            return products * (nobs / (nobs - count))
        return products * (groups / (groups - 1) * (nobs - 1) / (nobs - count))


def common_clusters(kinds: Sequence[CovarianceKind]) -> tuple[dict[int, Array], int]:
    """By place, the rows' codes among the clusters of all that have labels; and their number."""
    labels = {k: kind.labels for k, kind in enumerate(kinds) if kind.labels is not None}
    known = pd.Index([label for own in labels.values() for label in own], dtype=object).unique()
    return {k: known.get_indexer(own)[kinds[k].clusters] for k, own in labels.items()}, len(known)


def row_scores(workspace: Workspace, plan: Plan, theta: Array) -> Array:
    problem = workspace.problem(plan)
    return problem.rows.per_observation(problem.likelihood.by_row(theta)[1])


def principal_root(covariance: Array) -> Array:
    """Its axes in columns, each as long as its standard deviation.

    On a level ridge the variances span more digits than a float has. Those of the correlations do
    not, and a rotation of their root loses nothing.
    """
    errors = np.sqrt(np.diag(covariance).clip(0))
    units = np.where(errors > 0, errors, 1.0)
    variances, axes = np.linalg.eigh(covariance / units / units[:, None])
    root = errors[:, None] * axes * np.sqrt(variances.clip(0))
    return root @ np.linalg.eigh(root.T @ root)[1]


def sandwich(root: Array, meat: Array, penalty_curvature: Array) -> Array:
    """``meat`` is along the bread's ``principal_root``.

    A penalty's information is as uncertain as it says, whatever the rows' scores are.
    """
    if not penalty_curvature.any():
        is_level = (root * root).sum(axis=0) > _LEVEL
        return root @ (meat + np.diag((1 - np.diag(meat)).clip(0) * is_level)) @ root.T
    # Where a penalty flattens off, its curvature is negative.
    shares, axes = np.linalg.eigh(root.T @ penalty_curvature @ root)
    ratios, axes = np.linalg.eigh(meat + axes * shares.clip(0) @ axes.T)
    # Where components coincide no row has a score, and only the model's variance is left.
    spread = root @ axes * np.sqrt(np.where(ratios < _NO_SCORE, 1.0, ratios))
    return spread @ spread.T
