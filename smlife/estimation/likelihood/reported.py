"""The likelihood as a function of the reported parameters, which is how users call it."""

import numpy as np

from smlife.estimation.likelihood.rows import Rows
from smlife.estimation.likelihood.total import Likelihood
from smlife.estimation.model.coordinates import Coordinates
from smlife.estimation.model.plan import Plan
from smlife.numerics import Array


class ReportedLikelihood:
    """At one point, given on the link scale. Derivatives are on that scale too, except that a
    parameter on an end of its range is differentiated on its natural scale."""

    def __init__(self, plan: Plan, rows: Rows, linked: Array) -> None:
        self.plan = plan
        self.resting = np.isinf(linked)
        unlinked = frozenset(np.array(plan.labels)[self.resting].tolist())
        coordinates = Coordinates(plan.structure, plan.scaling, literal=True, unlinked=unlinked)
        self._likelihood = Likelihood(coordinates, rows)
        self._linked = linked
        self._theta = plan.literal_point(np.where(self.resting, plan.to_natural(linked), linked))

    def value(self) -> float:
        return float(
            self._likelihood.value(self._theta[None])[0] + self._likelihood.rows.log_jacobian
        )

    def derivatives(self) -> tuple[Array, Array]:
        _, gradient, hessian = self._likelihood(self._theta[None])
        inverse = self.plan.inverse_map
        with np.errstate(all="ignore"):
            return gradient[0] @ inverse, inverse.T @ hessian[0] @ inverse

    def by_observation(self) -> tuple[Array, Array]:
        """Each observation's log-likelihood and score, unweighted."""
        values, scores = self._likelihood.by_row(self._theta)
        with np.errstate(all="ignore"):
            scores = scores @ self.plan.inverse_map
        spread = self._likelihood.rows.per_observation
        return spread(values), spread(scores)

    def natural_gradient(self, gradient: Array) -> Array:
        with np.errstate(all="ignore"):
            return gradient / self._slopes()[0]

    def natural_hessian(self) -> Array:
        (gradient, hessian), (slope, bend) = self.derivatives(), self._slopes()
        with np.errstate(all="ignore"):
            return (hessian - np.diag(gradient * bend)) / slope / slope[:, None]

    def _slopes(self) -> Array:
        natural = self.plan.to_natural(self._linked)
        pairs = np.array([link.slopes(v) for link, v in zip(self.plan.links, natural, strict=True)])
        return np.where(self.resting[:, None], [1.0, 0.0], pairs.reshape(-1, 2)).T
