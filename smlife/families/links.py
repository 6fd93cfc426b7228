"""Maps from a parameter's range onto the real line."""

from dataclasses import dataclass
from math import inf
from typing import Literal

import numpy as np
from scipy import special

from smlife.numerics import Array
from smlife.numerics.expression import Expr, exp, in_order, log, multiply
from smlife.numerics.functions import expit, log1p


@dataclass(frozen=True)
class Link:
    name: Literal["log", "logit", "identity"]

    def to_link(self, natural: Array | float) -> Array:
        with np.errstate(divide="ignore"):
            return {"log": np.log, "logit": special.logit, "identity": np.asarray}[self.name](
                natural
            )

    def to_natural(self, linked: Array | float) -> Array:
        with np.errstate(over="ignore"):
            return {"log": np.exp, "logit": special.expit, "identity": np.asarray}[self.name](
                linked
            )

    def slopes(self, natural: float) -> tuple[float, float]:
        """d natural / d link, and the derivative of that in the natural value."""
        if self.name == "logit":
            return natural * (1 - natural), 1 - 2 * natural
        return (natural, 1.0) if self.name == "log" else (1.0, 0.0)

    def link_expr(self, natural: Expr) -> Expr:
        if self.name == "logit":
            if natural.operation is expit:
                return natural.args[0]
            return log(natural) - log1p(-natural)
        return log(natural) if self.name == "log" else natural

    def natural_expr(self, linked: Expr) -> Expr:
        return (
            linked if self.name == "identity" else {"log": exp, "logit": expit}[self.name](linked)
        )


LOG, LOGIT, IDENTITY = Link("log"), Link("logit"), Link("identity")


@dataclass(frozen=True)
class BoundedLink(Link):
    """The logit of the place between two ends, or the log distance from the only one. It rises."""

    low: float
    high: float

    def to_link(self, natural: Array | float) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            above = np.log(natural - self.low) if self.low > -inf else 0.0
            return np.asarray(above - (np.log(self.high - natural) if self.high < inf else 0.0))

    def to_natural(self, linked: Array | float) -> Array:
        if self.name == "logit":
            mixed = self.low * special.expit(-linked) + self.high * special.expit(linked)
            return np.clip(mixed, self.low, self.high)
        if self.high == inf:
            return self.low + LOG.to_natural(linked)
        return self.high - LOG.to_natural(-linked)

    def slopes(self, natural: float) -> tuple[float, float]:
        above, below = natural - self.low, self.high - natural
        if self.name == "logit":
            return above * below / (above + below), (below - above) / (above + below)
        return (above, 1.0) if self.high == inf else (below, -1.0)

    def link_expr(self, natural: Expr) -> Expr:
        for node in in_order([natural]):
            if self.natural_expr(node) is natural:
                return node
        if self.name == "logit":
            return log(natural - self.low) - log(self.high - natural)
        return log(natural - self.low) if self.high == inf else -log(self.high - natural)

    def natural_expr(self, linked: Expr) -> Expr:
        if self.name == "logit":
            return multiply(self.low, expit(-linked)) + multiply(self.high, expit(linked))
        return self.low + exp(linked) if self.high == inf else self.high - exp(-linked)
