"""What statsmodels and its add-ons read from ``model.data``."""

from functools import cached_property
from typing import Any

import pandas as pd
from statsmodels.base.data import ModelData

from smlife.estimation.plan import Plan
from smlife.sample.sample import Description, Sample


class LifetimeData(ModelData):
    # Plain attributes, in place of the properties with which statsmodels derives them.
    xnames: Any = None
    ynames = ""
    row_labels: Any = None

    def __init__(
        self,
        endog: Any,
        exog: Any,
        description: Description,
        plan: Plan,
        sample: Sample | None,
        formula: str | None,
    ) -> None:
        self.endog = self.orig_endog = endog
        self.exog = self.orig_exog = exog
        self.xnames, self.ynames, self.formula = list(plan.labels), description.endog_name, formula
        self.row_labels = None if sample is None else sample.labels
        self._selection = None if sample is None else sample.selection
        self.k_constant, self.const_idx = int(plan.spec.intercept), None
        self._cache: dict[str, Any] = {}

    @cached_property
    def frame(self) -> pd.DataFrame | None:
        """The caller's rows that the model uses."""
        if self._selection is None:
            return None
        frame, positions = self._selection.frame, self._selection.positions
        return frame if positions is None else frame.iloc[positions]
