"""When one model's frailty is a case of another's."""

import numpy as np
import pandas as pd

from smlife.estimation.model.structure import Structure
from smlife.families.nesting import NotNested
from smlife.sample.rows.observations import Observations


def check_frailty(
    full: Structure, full_data: Observations, inner: Structure, inner_data: Observations
) -> None:
    if not inner.has_frailty:
        return
    if not full.has_frailty:
        raise NotNested("it has a frailty, and the larger model has none")
    if len({(one.frailty, one.frailty_effect, one.recurrent) for one in (full, inner)}) > 1:
        raise NotNested("their frailties differ in kind, in effect or in recurrent")
    if not np.array_equal(*(pd.factorize(data.groups)[0] for data in (full_data, inner_data))):
        raise NotNested("their frailties are shared by different groups")
