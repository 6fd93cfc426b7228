"""Lives that end in one of several ways, with an ordinary model for each cause's hazard."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from smlife.estimation.workspace import Workspace
from smlife.families.named.classical import DEFECTIVE
from smlife.inference.states.checks import check_same_rows, check_times
from smlife.inference.states.diagram import covariance_between
from smlife.models import arguments, subclassing
from smlife.models.comparisons.entrants import FORMS, Choice
from smlife.models.model import LifetimeModel
from smlife.models.states.causes import causes_in, sample_of_cause
from smlife.models.states.competing_results import CompetingRisksResults
from smlife.numerics.alerts import collected
from smlife.sample.messages import warn
from smlife.sample.rows.interfaces import formula_sample
from smlife.sample.rows.sample import Sample
from smlife.scope import uses
from smlife.scope.features import Feature, present


class CompetingRisks:
    """A cause-specific hazard for each way in which a life can end. Use ``from_formula``.

    Attributes
    ----------
    models : dict
        The ordinary model of each cause, in which the other causes censor.

    Examples
    --------
    >>> import smlife
    >>> data = smlife.datasets.load_mgus2_competing()
    >>> formula = "Surv(time, status) ~ age"
    >>> model = smlife.CompetingRisks.from_formula(formula, data, cause="cause")
    >>> print(f"{model.fit().predict({'age': 70}, 'incidence', 120, cause='pcm').item():.3f}")
    0.069
    """

    def __init__(self, models: Mapping[Hashable, LifetimeModel]) -> None:
        if not isinstance(models, Mapping):
            raise TypeError(
                "make the model with CompetingRisks.from_formula(formula, data, cause=)"
            )
        self.models = dict(models)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        cause: Any,
        families: Any = "Weibull",
        eval_env: Any = 0,
        **options: Any,
    ) -> Self:
        """Make the model from a formula and a frame with a row for each life.

        Parameters
        ----------
        cause : str or array_like
            The cause of each event. It is not read in censored rows.
        families : class, name or dict
            One for all causes, or one for each. In place of a family, a pair of a family and a
            dict gives that cause options of its own, which may include a ``formula``.
        **options
            The arguments of a model, such as ``status`` and ``effect``. ``defective``, ``knots``,
            ``scale`` and ``cuts`` go to the causes whose family takes them.
        """
        namespace, named = arguments.caller_namespace(eval_env), _named(families)

        def sample_for(keywords: Mapping[str, Any], text: str) -> Sample:
            sample = formula_sample(text, data, subset, namespace, *arguments.for_sample(keywords))
            check_times(sample.observations, "CompetingRisks")
            return sample

        shared = arguments.checked("CompetingRisks.from_formula", options, dict.fromkeys(FORMS))
        if shared["recurrent"]:
            raise ValueError("CompetingRisks is for lives that end once; leave out recurrent")
        whole = sample_for(shared, formula)
        labels = causes_in(whole, cause, named)
        chosen = {
            label: Choice.of(families if named is None else families[label], "cause")
            for label in labels
        }
        _check_used(options, [family for family, _ in chosen.values()])
        models = {}
        for label, (family, own) in chosen.items():
            with _about(label):
                taken = {k: v for k, v in options.items() if _takes(family, k)} | own
                text = str(taken.pop("formula", formula))
                keywords = arguments.checked(family.__name__, taken, family.own_defaults)
                sample = _on_rows_of(whole, sample_for(keywords, text)) if own else whole
                sample = sample_of_cause(sample, cause, label)
                workspace = Workspace(sample.observations)
                final = subclassing.keywords_on(family, sample, keywords)
                plan = workspace.plan(family.request_for(final, sample))
                models[label] = family.from_plan(plan, sample.description, (sample, workspace))
        return cls(models)

    def fit(self, **options: Any) -> CompetingRisksResults:
        """Fit each cause, with the arguments of ``LifetimeModel.fit``."""
        if options.get("start_params") is not None:
            raise ValueError("start_params are for one cause; fit it from .models")
        is_spaced = options.get("criterion") == "spacings"
        uses.COMPETING.check(present({Feature.SPACINGS: is_spaced}), name="CompetingRisks")
        fits = {}
        for label, model in self.models.items():
            with _about(label):
                fits[label] = model.fit(**options)
        records = {label: fit.record for label, fit in fits.items()}
        check_same_rows(records, "")
        return CompetingRisksResults(fits, covariance_between(list(records.values())))

    def __repr__(self) -> str:
        models = (f"{label}: {type(model).__name__}" for label, model in self.models.items())
        return f"<CompetingRisks model: {', '.join(models)}>"


def _named(families: Any) -> list[Hashable] | None:
    return list(families) if isinstance(families, Mapping) else None


def _takes(family: type[LifetimeModel], option: str) -> bool:
    if option == "defective":
        return getattr(family, "variant", None) in DEFECTIVE
    return option not in FORMS or option in family.own_defaults


def _check_used(options: Mapping[str, Any], families: list[type[LifetimeModel]]) -> None:
    for option, value in options.items():
        if value is not False and not any(_takes(family, option) for family in families):
            owner = FORMS[option].__name__ if option in FORMS else "Gompertz"
            raise ValueError(f"{option} is for {owner}, which no cause has; leave it out")


def _on_rows_of(whole: Sample, sample: Sample) -> Sample:
    times = (own.observations for own in (whole, sample))
    ends = [np.array([data.lower, data.upper, data.window[0]]) for data in times]
    if not (sample.labels.equals(whole.labels) and np.array_equal(ends[0], ends[1])):
        raise ValueError(
            "its own options give it other rows, times or events than the rest. Keep the left "
            "side of the formula, and drop rows with missing values first."
        )
    return sample


@contextmanager
def _about(label: Hashable) -> Iterator[None]:
    """Puts the cause's name before whatever is said of it."""
    try:
        with collected() as said:
            yield
    except ValueError as error:
        raise ValueError(f"for the cause {label!r}, {error}") from None
    for warning in said:
        warn(f"For the cause {label!r}: {warning}", type(warning))
