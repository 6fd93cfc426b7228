"""Random lifetimes from the fitted law."""

from typing import Any

import numpy as np
import pandas as pd

from smlife.distributions.functions import generator_for
from smlife.inference.fitted import Fitted
from smlife.inference.predictions.frailties import groups_of
from smlife.inference.predictions.prediction_request import asked_rows, spread_over, whole_laws


@np.errstate(all="ignore")
def random_lives(fitted: Fitted, exog: Any, seed: Any, offset: Any) -> pd.Series:
    rows = asked_rows(fitted, exog, offset)
    laws, generator = whole_laws(fitted, rows), generator_for(seed)
    groups = groups_of(fitted, None if exog is None else rows)
    times = np.exp(laws.with_drawn_frailties(groups, generator).sample(generator, (laws.count,)))
    name = fitted.description.endog_name
    return pd.Series(spread_over(rows, times), rows.selection.labels, name=name)
