"""Where the names in the pickles of the first two releases are now.

Those releases pickled predictions, tests and tables by their classes' paths, and ``pickle`` imports
a path before smlife is called. So the old modules still import, as views of the new ones.
"""

import sys
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

#: Each module that has moved, within smlife.
MODULES = {
    "inference.acceleration": "inference.predictions.acceleration",
    "inference.all_causes": "inference.predictions.all_causes",
    "inference.bootstrap": "inference.confidence.bootstrap",
    "inference.diagnosis": "inference.findings.diagnosis",
    "inference.draws": "inference.predictions.random_lives",
    "inference.edge_message": "inference.findings.own_domain",
    "inference.fitted_distribution": "inference.predictions.fitted_distribution",
    "inference.forecast": "inference.predictions.forecast",
    "inference.frailties": "inference.predictions.frailties",
    "inference.future_count": "inference.predictions.future_count",
    "inference.goodness": "inference.checking.distances",
    "inference.information": "inference.confidence.information",
    "inference.intervals": "inference.confidence.intervals",
    "inference.likelihood_ratio": "inference.nesting.likelihood_ratio",
    "inference.limit_message": "inference.findings.limiting_law",
    "inference.lives": "inference.equivalent_lives",
    "inference.lr_tests": "inference.hypotheses.hypothesis",
    "inference.monte_carlo": "inference.checking.parametric_bootstrap",
    "inference.negative_hazard": "inference.findings.negative_hazard",
    "inference.nonparametric": "inference.empirical.survival_curve",
    "inference.pooling": "inference.checking.pooled_law",
    "inference.population": "inference.checking.population",
    "inference.profile": "inference.confidence.profile",
    "inference.quadratic": "inference.findings.quadratic",
    "inference.quantities": "inference.predictions.quantities",
    "inference.quantity_profile": "inference.confidence.quantity_profile",
    "inference.residuals": "inference.checking.residuals",
    "inference.rival": "inference.findings.rival_maximum",
    "inference.row_predictions": "inference.predictions.row_values",
    "inference.score": "inference.hypotheses.score",
    "inference.simulate": "inference.schemes.simulator",
    "inference.small_sample": "inference.options.small_sample",
    "inference.smaller": "inference.nesting.smaller_models",
    "inference.states.aalen_johansen": "inference.empirical.aalen_johansen",
    "inference.stress_profile": "inference.predictions.stress_steps",
    "inference.study_table": "inference.study.table",
    "inference.threshold_message": "inference.options.threshold",
    "inference.truth": "inference.study.truth",
    "inference.turnbull": "inference.empirical.turnbull",
    "inference.wald": "inference.hypotheses.wald",
    "models.causes": "models.states.causes",
    "models.comparing": "models.comparisons.compare",
    "models.comparison": "models.comparisons.table",
    "models.competing_results": "models.states.competing_results",
    "models.competing_risks": "models.states.competing_risks",
    "models.entrants": "models.comparisons.entrants",
    "models.multistate": "models.states.multistate",
    "models.report.causes": "models.report.several_fits",
    "models.results_lr": "inference.hypotheses.hypothesis",
    "models.results_wald": "inference.hypotheses.score",
    "models.summary": "models.report.forms",
    "sample.alignment": "sample.tables.alignment",
    "sample.arithmetic": "sample.formulas.arithmetic",
    "sample.basis": "sample.matrices.basis",
    "sample.building": "sample.rows.building",
    "sample.columns": "sample.tables.columns",
    "sample.design": "sample.formulas.design",
    "sample.factors": "sample.formulas.factors",
    "sample.formula": "sample.formulas.formula",
    "sample.frames": "sample.tables.frames",
    "sample.gaps": "sample.rows.gaps",
    "sample.grouping": "sample.rows.grouping",
    "sample.histories": "sample.rows.histories",
    "sample.inputs": "sample.rows.inputs",
    "sample.interfaces": "sample.rows.interfaces",
    "sample.moments": "sample.matrices.moments",
    "sample.new_rows": "sample.rows.new_rows",
    "sample.observations": "sample.rows.observations",
    "sample.probes": "sample.formulas.probes",
    "sample.r_habits": "sample.formulas.r_habits",
    "sample.readings": "sample.formulas.readings",
    "sample.response": "sample.rows.response",
    "sample.sample": "sample.rows.sample",
    "sample.sparse": "sample.matrices.sparse",
    "sample.stresses": "sample.formulas.stresses",
    "sample.syntax": "sample.formulas.syntax",
    "sample.text": "sample.tables.text",
    "sample.width": "sample.formulas.width",
}
#: The classes of those modules that were renamed as well.
CLASSES = {"ProfileLaws": "SteppedLaws"}
#: For a module whose classes have changed or gone, what reads each of its classes.
STAND_INS: dict[str, Mapping[str, object]] = {}


def _successor(module: str, name: str) -> object:
    # With the new module's ``__path__`` or ``__file__``, this would pass for that module.
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module(f"smlife.{MODULES[module]}"), CLASSES.get(name, name))


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        is_ours = package == "smlife" and (old in MODULES or old in STAND_INS)
        return ModuleSpec(name, self) if is_ours else None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("smlife.")
        vars(module).update(STAND_INS.get(old) or {"__getattr__": partial(_successor, old)})


sys.meta_path.append(_OldModules())
