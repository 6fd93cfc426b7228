"""Checks ``frailty``, ``groups`` and ``recurrent`` together."""

from collections.abc import Mapping

import numpy as np

from smlife.families.frailty import GAMMA, LOGNORMAL
from smlife.sample.rows.grouping import GROUPS


def check_frailty(keywords: Mapping[str, object]) -> None:
    frailty, has_groups = keywords["frailty"], keywords[GROUPS] is not None
    if frailty is not None and not (isinstance(frailty, str) and frailty in (GAMMA, LOGNORMAL)):
        raise ValueError(
            f"frailty must be {GAMMA!r} or {LOGNORMAL!r}, not {frailty!r}; the groups go in groups="
        )
    if not isinstance(keywords["recurrent"], bool | np.bool_):
        raise ValueError("recurrent must be True or False; the subjects go in groups=")
    if frailty and not has_groups:
        raise ValueError(
            "frailty needs groups, the label of each row's group; for a frailty of each row's own, "
            "give every row its own label"
        )
    if not frailty and (has_groups or keywords["recurrent"]):
        raise ValueError(
            f"{GROUPS if has_groups else 'recurrent'} needs frailty={GAMMA!r} or {LOGNORMAL!r}. "
            "For clustered errors alone, use fit(cov_type='cluster', cov_kwds={'groups': ...})."
        )
