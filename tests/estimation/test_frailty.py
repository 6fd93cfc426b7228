"""Groups that share a frailty."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning
from support import (
    assert_exact_derivatives,
    every_kind_of_row,
    quiet_fit,
    reference,
    reference_data,
)

import smlife

pytestmark = pytest.mark.filterwarnings("error")
KIDNEY = smlife.datasets.load_kidney()
FORMULA = "Surv(time, status) ~ female + age"
CLASSES = {"exponential": "Exponential", "weibull": "Weibull", "lognormal": "LogNormal"}
both_kinds = pytest.mark.parametrize("kind", ["gamma", "lognormal"])


def kidney(kind, cls=smlife.Weibull, data=KIDNEY, **options):
    return cls.from_formula(FORMULA, data, frailty=kind, groups="cluster", **options)


def shared(kind, variance, groups, size, seed, shape=1.5):
    """Weibull lives whose hazards share a frailty, a third of them censored."""
    generator = np.random.default_rng(seed)
    group = np.repeat(np.arange(groups), size)
    frailty = np.exp(np.sqrt(variance) * generator.normal(size=groups))
    if kind == "gamma" and variance:
        frailty = generator.gamma(1 / variance, variance, groups)
    x = generator.normal(size=len(group))
    life = (generator.exponential(size=len(x)) / frailty[group] / np.exp(0.5 * x)) ** (1 / shape)
    end = generator.exponential(2.5, len(x))
    return pd.DataFrame({"time": np.minimum(life, end), "status": life < end, "x": x, "g": group})


def simulated(kind, data, cls=smlife.Weibull, **options):
    options = {"effect": "ph", "frailty": kind, "groups": "g", **options}
    return cls.from_formula("Surv(time, status) ~ x", data, **options)


@pytest.mark.parametrize(
    "case",
    reference("frailty"),
    ids=lambda case: " ".join(case[k] for k in ("data", "baseline", "effect", "frailty")),
)
def test_fits_made_in_r(case):
    data, cls = reference_data(case["data"]), getattr(smlife, CLASSES[case["baseline"]])
    options = {"status": "status", "effect": case["effect"], "entry": data.get("entry")}
    results = cls.from_formula(
        case["formula"],
        data,
        frailty="gamma" if case["frailty"] == "gamma" else "lognormal",
        groups="cluster",
        recurrent=case["entry_meaning"] == "at_risk",
        **options,
    ).fit()
    assert (results.verdict, len(results.params)) == ("regular", case["n_params"])
    assert results.llf == pytest.approx(case["llf"], abs=1e-5)
    wanted = {k: (value, case["se"][k]) for k, value in case["coef"].items()}
    names = {"frailty_variance": "variance", "shape": "shape", "sigma": "sigma"}
    names |= {"Intercept": "intercept"}
    wanted |= {k: (case[v], case[f"{v}_se"]) for k, v in names.items() if k in results.params}
    for label, (value, error) in wanted.items():
        assert results.params[label] == pytest.approx(value, abs=1e-3 * error)
        assert results.bse[label] == pytest.approx(error, rel=1e-3)
    posterior = results.frailties().loc[case["posterior"]["cluster"]]
    assert_allclose(posterior["mean"], case["posterior"]["mean_frailty"], rtol=1e-5)
    assert_allclose(posterior["mean_log"], case["posterior"]["mean_log_frailty"], atol=1e-6)
    for row in case["predictions"]:
        for name, marginal in (("marginal", True), ("conditional", False)):
            found = results.predict(row["row"], "survival", row["times"], marginal=marginal)
            assert_allclose(found.iloc[0], row[f"{name}_survival"], rtol=1e-5)
    statistic = 2 * (case["llf"] - case["llf_no_frailty"])
    test = results.compare_lr_test(cls.from_formula(case["formula"], data, **options).fit())
    assert test == pytest.approx((statistic, stats.chi2.sf(statistic, 1) / 2, 1), rel=1e-4)


def log_frailty_density(kind, variance):
    if kind == "gamma":
        return stats.loggamma(1 / variance, loc=np.log(variance)).pdf
    return stats.norm(scale=np.sqrt(variance)).pdf


@both_kinds
@pytest.mark.parametrize("variance", [0.3, 2.5])
@pytest.mark.parametrize(
    "form", ["aft", "ph", "po", "cure", "recurrent", "right only", "right only recurrent", "shape"]
)
@pytest.mark.sweep
def test_the_likelihood_is_its_integral_for_every_kind_of_row(kind, variance, form):
    groups = np.array([0, 1, 2, 0, 1, 2, 3, 0, 1, 2, 4, 0])
    rows = every_kind_of_row(np.geomspace(0.3, 4, 12)).assign(g=groups, weight=1.0 + groups % 3)
    effect = form if form in ("ph", "po") else "aft"
    if "right only" in form:
        rows = rows[(rows.upper == rows.time) | (rows.upper == np.inf)]
    if "right only" in form or form == "recurrent":
        rows = rows.assign(cutoff=np.inf)
    cure, is_recurrent = 0.2 * (form == "cure"), "recurrent" in form

    def survival(row, t, w):
        shape, linear = 1.4 * np.exp(0.1 * row.x * (form == "shape")), 0.2 * row.x
        linear, power = (linear, np.exp(w)) if kind == "gamma" else (linear + w, 1.0)
        log_sf = -((t / 2 * np.exp(-linear * (effect == "aft"))) ** shape)
        if effect == "po":
            log_sf = -np.logaddexp(0, linear - log_sf + np.log(-np.expm1(log_sf)))
        return cure + (1 - cure) * np.exp(power * log_sf * np.exp(linear * (effect == "ph")))

    def between(row, start, end, w):
        later = survival(row, end, w) if end < np.inf else 0.0
        return (survival(row, start, w) if start else 1.0) - later

    def seen(row, w):
        if row.time < row.upper:
            return between(row, max(row.time, row.entry), min(row.upper, row.cutoff), w)
        times = row.time * (1 + 1e-4 * np.array([-2, -1, 1, 2]))
        return np.array([-1, 8, -8, 1]) @ survival(row, times[:, None], w) / (12e-4 * row.time)

    w, expected = np.linspace(-90, 12, 6001), 0.0
    prior = log_frailty_density(kind, variance)(w) * (w[1] - w[0])
    with np.errstate(all="ignore"):
        for _, group in rows.groupby("g"):
            own = np.prod([seen(row, w) for row in group.itertuples()], axis=0)
            window = np.prod(
                [between(row, row.entry, row.cutoff, w) + 0 * w for row in group.itertuples()], 0
            )
            likelihood = prior @ np.where(own > 0, own / window, 0)
            if not is_recurrent:
                likelihood = prior @ own / (prior @ window)
            expected += group["weight"].iloc[0] * np.log(likelihood)
    options = {k: k for k in ("upper", "entry", "cutoff")} | {"freq_weights": "weight"}
    options |= {"effect": effect, "cure": bool(cure), "recurrent": is_recurrent}
    options["param_formulas"] = {"shape": "x"} if form == "shape" else None
    model = smlife.Weibull.from_formula("time ~ 0 + x", rows, frailty=kind, groups="g", **options)
    values = {"x": 0.2, "scale": 2.0, "shape": 1.4, "frailty_variance": variance, "cure": cure}
    values |= {"log_shape_Intercept": np.log(1.4), "log_shape_x": 0.1}
    params = [values[name] for name in model.exog_names]
    assert model.loglike(params) == pytest.approx(expected, abs=2e-7)
    assert_exact_derivatives(model, params)


@pytest.mark.parametrize(
    ("kind", "name"), [("gamma", "EGPGW"), ("gamma", "LogLogistic"), ("lognormal", "RoystonParmar")]
)
@pytest.mark.sweep
def test_quadrature_over_rows_finds_the_fit_from_totals(kind, name):
    """A background of 0 leaves the model as it is, and rules the shorter way out."""
    data, cls = shared(kind, 1.0, 40, 4, seed=1), getattr(smlife, name)
    penalty = name == "EGPGW"
    closed = quiet_fit(simulated(kind, data, cls), penalty=penalty)
    summed = quiet_fit(simulated(kind, data, cls, background_hazard=0.0), penalty=penalty)
    assert (closed.verdict, summed.verdict) == ("regular", "regular")
    assert summed.llf == pytest.approx(closed.llf, abs=1e-6)
    assert_allclose(summed.params, closed.params, rtol=1e-4)
    assert closed.params["frailty_variance"] > 0.3


@pytest.mark.sweep
@both_kinds
@pytest.mark.parametrize(("groups", "size"), [(4000, 1), (4, 10_000), (800, 5)])
def test_groups_of_any_size_recover_the_truth(kind, groups, size):
    model = simulated(kind, shared(kind, 0.8, groups, size, seed=2))
    results = model.fit()
    assert 0 < 2 * (results.llf - model.loglike([0.5, 1, 1.5, 0.8])) < stats.chi2.isf(1e-3, 4)
    assert results.frailties().shape == (groups, 4)


@both_kinds
def test_a_variance_rests_at_zero_as_a_regular_fit(kind):
    times = stats.weibull_min(1.5).ppf((np.arange(60) + 0.5) / 60)
    groups = np.minimum(np.arange(60), np.arange(60)[::-1])
    results, plain = (
        smlife.Weibull(times, frailty=kind, groups=groups).fit(),
        smlife.Weibull(times).fit(),
    )
    assert (results.verdict, results.params["frailty_variance"]) == ("regular", 0)
    assert_allclose([results.params[:2], results.bse[:2]], [plain.params, plain.bse], rtol=1e-5)
    assert results.compare_lr_test(plain) == (0, 1, 1)
    assert results.submodel_tests()["law"].iloc[0] == "chi2 mixture (frailty_variance at 0)"
    assert_allclose(results.frailties().to_numpy(), np.tile([1, 1, 1, 0], (30, 1)))
    assert_allclose(results.predict(), plain.predict(), rtol=1e-7)
    lower, upper = results.conf_int(method="profile").loc["frailty_variance"]
    assert lower == 0
    assert results.llf - results.profile("frailty_variance", [upper]).item() == pytest.approx(
        1.92073, 1e-4
    )


@both_kinds
def test_the_score_at_a_variance_of_zero_is_the_known_one(kind):
    plain = smlife.Weibull.from_formula(FORMULA, KIDNEY, effect="ph").fit()
    by_group = pd.DataFrame({"m": plain.resid_martingale, "h": plain.resid_cox_snell})
    martingale, cumhaz = by_group.groupby(KIDNEY["cluster"]).sum().to_numpy().T
    slope = (martingale**2 - cumhaz - martingale * (kind == "gamma")).sum() / 2
    for options in ({}, {"background_hazard": 0.0}):
        model = kidney(kind, effect="ph", **options)
        assert model.score([*plain.params, 0.0])[-1] == pytest.approx(slope, rel=1e-6)
        step = (model.score([*plain.params, 1e-5]) - model.score([*plain.params, 0.0])) / 1e-5
        assert_allclose(model.hessian([*plain.params, 0.0])[-1], step, rtol=2e-3)
    held = kidney(kind, effect="ph", fixed={"frailty_variance": 0}).fit()
    assert held.llf == pytest.approx(plain.llf) and held.score_test().pvalue < 0.05


@both_kinds
def test_a_fit_ignores_the_time_unit_and_the_order_and_labels_of_rows(kind):
    plain = kidney(kind, smlife.LogLogistic).fit()
    data = KIDNEY.sample(frac=1, random_state=0)
    data = data.assign(time=1e7 * data["time"], cluster="p" + data["cluster"].astype(str))
    other = kidney(kind, smlife.LogLogistic, data).fit()
    assert_allclose([other.params[1:], other.bse[1:]], [plain.params[1:], plain.bse[1:]], 1e-5)
    assert_allclose(other.frailties().loc["p21"], plain.frailties().loc[21], rtol=1e-5)


@both_kinds
def test_a_weight_repeats_a_group(kind):
    extra = KIDNEY[KIDNEY["cluster"] % 3 == 0]
    whole = kidney(kind, data=pd.concat([KIDNEY, extra.assign(cluster=-extra["cluster"])]))
    weighted = kidney(kind, freq_weights=1 + (KIDNEY["cluster"] % 3 == 0))
    for options in ({}, {"cov_type": "HC0"}):
        one, other = weighted.fit(**options), whole.fit(**options)
        assert_allclose([one.params, one.bse], [other.params, other.bse], rtol=1e-5)
    assert "No. Groups: 50" in " ".join(str(one.summary()).split())


def test_robust_errors_and_the_bootstrap_take_groups_whole():
    data = shared("gamma", 1.0, 60, 8, seed=3)
    model = simulated("gamma", data)
    results = model.fit()
    by_group = pd.DataFrame(model.score_obs(results.params)).groupby(np.arange(480) // 8).sum()
    bread = results.cov_params().to_numpy()
    sandwich = bread @ by_group.T.to_numpy() @ by_group.to_numpy() @ bread
    assert_allclose(by_group.iloc[0], simulated("gamma", data[:8]).score(results.params), rtol=1e-7)
    assert_allclose(model.fit(cov_type="HC0").cov_params(), sandwich, rtol=1e-6)
    assert_allclose(results.bootstrap(150).bse, np.sqrt(np.diag(sandwich)), rtol=0.25)
    with pytest.raises(ValueError, match="whole groups"):
        model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(480) % 7})


@both_kinds
@pytest.mark.parametrize("effect", ["aft", "ph"])
def test_marginal_predictions_average_the_conditional_ones(kind, effect):
    results, row = kidney(kind, effect=effect).fit(), {"female": 1, "age": 40}

    def survival(params, t):
        values = dict(zip(results.params.index, params, strict=True))
        linear = values["female"] + 40 * values["age"] + values.get("Intercept", 0)
        w, shape = np.linspace(-60, 12, 4001)[:, None], values["shape"]
        factor = -shape if effect == "aft" else 1
        log_cumhaz = shape * np.log(t / values.get("scale", 1)) + factor * linear
        log_cumhaz = log_cumhaz + w * (1 if kind == "gamma" else factor)
        prior = log_frailty_density(kind, values["frailty_variance"])(w)
        return (prior * np.exp(-np.exp(log_cumhaz))).sum(axis=0) / prior.sum()

    centre, times = results.params.to_numpy(), np.array([1.0, 100, 3e4])
    found = results.get_prediction(row, "survival", times)
    moves = [
        (survival(centre + 1e-5 * one, times) - survival(centre - 1e-5 * one, times)) / 2e-5
        for one in np.linalg.cholesky(results.cov_params()).T
    ]
    assert_allclose(found.predicted, survival(centre, times), rtol=1e-8)
    assert_allclose(found.se, np.linalg.norm(moves, axis=0), rtol=1e-5)
    assert survival(centre, results.predict(row, "median").item()) == pytest.approx(0.5)
    area = integrate.quad(lambda t: survival(centre, t).item(), 0, 300)[0]
    assert results.predict(row, "rmst", 300).item() == pytest.approx(area, rel=1e-7)
    slopes = np.diff(np.log(survival(centre, np.array([99.99, 100.01])))) / 0.02
    assert results.predict(row, "hazard", 100).item() == pytest.approx(-slopes[0], rel=1e-6)
    variance, shape = results.params[["frailty_variance", "shape"]]
    stretch = np.exp(variance / 2 / (shape**2 if effect == "ph" else 1))
    if kind == "gamma":
        stretch = special.poch(1 / variance, -1 / shape) * variance ** (-1 / shape)
    life = results.get_distribution(row, marginal=False)
    assert results.predict(row).item() == pytest.approx(stretch * life.mean().item(), rel=1e-7)
    assert results.get_distribution(row).name == "Weibull (marginal)"


def test_a_gamma_frailtys_posterior_is_gamma():
    results = kidney("gamma", effect="ph").fit()
    variance = results.params["frailty_variance"]
    cumhaz = results.predict(which="cumhaz", times="time", marginal=False)
    events, used = (own.groupby(KIDNEY["cluster"]).sum() for own in (KIDNEY["status"], cumhaz))
    posterior = stats.gamma(1 / variance + events, scale=1 / (1 / variance + used))
    expected = np.transpose([posterior.mean(), *posterior.interval(0.9)])
    assert_allclose(results.frailties(0.1).iloc[:, :3], expected, rtol=2e-5)
    conditional = results.residuals(marginal=False)
    assert_allclose(conditional, cumhaz * posterior.mean()[KIDNEY["cluster"] - 1], rtol=1e-8)
    assert_allclose(results.resid_cox_snell, np.log1p(variance * cumhaz) / variance, rtol=1e-9)
    assert (conditional.name, results.resid_deviance.name) == (
        "cox_snell (conditional)",
        "deviance (marginal)",
    )


@both_kinds
def test_simulated_groups_share_a_new_frailty(kind):
    data = shared(kind, 1.0, 500, 4, seed=4)
    results = simulated(kind, data).fit()
    for exog in (None, data):
        again = simulated(kind, data.assign(time=results.simulate(exog, seed=1), status=True)).fit()
        assert_allclose((again.params - results.params) / again.bse, 0, atol=3.5)


@pytest.mark.sweep
def test_parametric_bootstraps():
    results, plain = kidney("gamma").fit(), smlife.Weibull.from_formula(FORMULA, KIDNEY).fit()
    assert results.compare_lr_test(plain, "bootstrap", nrep=19).pvalue == 0.05
    found = results.gof(nrep=9)
    assert found.name.endswith("marginal") and np.isnan(found["ks_pvalue"])
    assert found["ks_bootstrap_pvalue"] > 0.1


def test_periods_without_recurrent_get_a_warning():
    data = smlife.datasets.load_bladder_recurrent()
    options = {"frailty": "gamma", "groups": "cluster"}
    with pytest.warns(UserWarning, match="successive periods.*recurrent=True"):
        smlife.Weibull.from_formula("Surv(entry, time, status) ~ rx", data, **options)
    results = smlife.Weibull.from_formula(
        "Surv(entry, time, status) ~ rx", data, recurrent=True, **options
    ).fit()
    assert "periods at risk" in " ".join(str(results.summary()).split())
    assert results.resid_martingale.name == "martingale (conditional)"
    [ax] = smlife.plots.survival(results).axes
    assert (ax.get_title(), len(ax.lines)) == ("Survival, marginal", 1)
    times, heights = ax.lines[0].get_data()
    assert_allclose(heights, results.predict(which="survival", times=times).mean(), rtol=1e-9)
    assert smlife.plots.pp(results).axes[0].get_title() == "P-P, given drawn frailties"
    for use in (smlife.plots.qq, lambda r: r.residuals(marginal=True), lambda r: r.gof(nrep=5)):
        with pytest.raises(ValueError, match="entry or cutoff"):
            use(results)
    plt.close("all")


@pytest.mark.sweep
@both_kinds
def test_plots_summary_and_files(kind, tmp_path):
    results = kidney(kind).fit()
    titles = [ax.get_title() for ax in smlife.plots.diagnostics(results).axes]
    titles.append(smlife.plots.probability(results).axes[0].get_title())
    assert all(title.endswith(", marginal") for title in titles)
    plt.close("all")
    summary, expected = str(results.summary()), results.predict(KIDNEY[:2], "median")
    assert "conditional on it" in " ".join(summary.split())
    assert pickle.loads(pickle.dumps(results)).frailties().equals(results.frailties())
    results.save(tmp_path / "fit", remove_data=True)
    again = smlife.load(tmp_path / "fit")
    assert str(again.summary()) == summary and again.predict(KIDNEY[:2], "median").equals(expected)


def test_nesting_needs_the_same_frailty():
    full, others = kidney("gamma").fit(), smlife.Exponential
    assert full.compare_lr_test(kidney("gamma", others).fit()).df_diff == 1
    assert full.submodel_tests().loc["Exponential", "law"] == "chi2"
    regrouped = KIDNEY.assign(cluster=KIDNEY["cluster"] // 2)
    for inner in (kidney("lognormal", others), kidney("gamma", others, regrouped)):
        with pytest.raises(ValueError, match="their frailties"):
            full.compare_lr_test(inner.fit())
    table = smlife.compare(
        FORMULA, KIDNEY, ["Weibull", "Exponential"], frailty="gamma", groups="cluster"
    )
    assert table.loc["Weibull", "llf"] == pytest.approx(full.llf)


def test_a_variance_that_the_data_cannot_tell_from_the_spread_is_a_limit():
    model = smlife.LogNormal.from_formula(FORMULA, KIDNEY, frailty="lognormal", groups=KIDNEY.index)
    with pytest.warns(ConvergenceWarning):
        results = model.fit()
    assert results.verdict == "limit" and np.isnan(results.bse["frailty_variance"])


def test_a_strong_frailty_over_a_narrow_law_is_regular():
    generator = np.random.default_rng(0)
    logs = generator.normal(size=(12, 1)) + 0.01 * generator.normal(size=(12, 3))
    results = smlife.LogNormal(
        np.exp(logs).ravel(), frailty="lognormal", groups=np.arange(36) // 3
    ).fit()
    within = logs.var(axis=1, ddof=1).mean()
    expected = np.exp(logs.mean()), np.sqrt(within), logs.mean(axis=1).var() - within / 3
    assert_allclose(results.params, expected, rtol=1e-6)


def test_a_rough_integral_is_reported():
    """A density with a sharp edge, which the frailty moves past the times."""
    data = shared("lognormal", 1.0, 15, 2, seed=0)
    fixed = {"q": 250, "sigma": 0.004, "x": 0, "Intercept": 0.5, "frailty_variance": 1}
    model = simulated("lognormal", data, smlife.GeneralizedGamma, effect="aft", fixed=fixed)
    with pytest.warns((ValueWarning, ConvergenceWarning), match="integrals over the frailty"):
        model.fit()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frailty": "gamma"}, "needs groups"),
        ({"groups": "cluster"}, "groups needs frailty"),
        ({"recurrent": True}, "recurrent needs frailty"),
        ({"frailty": "cluster"}, "'gamma' or 'lognormal'"),
        ({"frailty": "gamma", "groups": "cluster", "freq_weights": "age"}, "changes within one"),
        (
            {"frailty": "gamma", "groups": "cluster", "recurrent": True, "cure": True},
            "recurrent.*cure",
        ),
        (
            {
                "frailty": "gamma",
                "groups": "cluster",
                "param_formulas": {"frailty_variance": "age"},
            },
            "one for all groups",
        ),
    ],
)
def test_misuses_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        smlife.Weibull.from_formula(FORMULA, KIDNEY, **options)


def test_what_needs_independent_rows_is_refused():
    results = kidney("gamma").fit()
    for use in (lambda: results.forecast(10), results.expected_information, results.posterior):
        with pytest.raises(ValueError, match="not available with a frailty"):
            use()
    with pytest.raises(ValueError, match="needs a fit with frailty"):
        smlife.Weibull(KIDNEY["time"]).fit().frailties()


def test_a_gamma_frailty_outlives_the_overflow_of_its_cumulative_hazard():
    times, (rate, growth, variance) = np.linspace(0.5, 6, 12), (1e-9, 200.0, 300.0)
    model = smlife.Gompertz(times, frailty="gamma", groups=np.arange(12) // 2)
    log_totals = np.log(rate / growth) + special.logsumexp(growth * times.reshape(6, 2), axis=1)
    grown = np.logaddexp(0, np.log(variance) + log_totals)
    expected = (np.log(rate) + growth * times).sum() + 6 * np.log1p(variance)
    expected -= (1 / variance + 2) * grown.sum()
    assert model.loglike([rate, growth, variance]) == pytest.approx(expected, rel=1e-10)
    assert_exact_derivatives(model, [rate, growth, variance])


@pytest.mark.parametrize("seed", range(3))
def test_a_mixture_over_one_law_finds_no_needle_in_its_tail(seed):
    family = smlife.mixture(smlife.Weibull, smlife.Weibull)
    results = quiet_fit(simulated("gamma", shared("gamma", 2.0, 10, 20, seed), family))
    assert not results.converged or results.params.filter(like="shape").max() < 20


def test_slopes_that_follow_an_endless_variance_are_not_blamed_on_a_level():
    # In this limit the law is an exponential whose threshold moves with x, as here.
    generator = np.random.default_rng(0)
    x = generator.normal(size=80)
    time = 2 + 0.3 * x + generator.exponential(size=80)
    data = pd.DataFrame({"time": time, "status": 1, "x": x, "g": np.arange(80)})
    model = simulated("gamma", data, smlife.Gompertz)
    said = quiet_fit(model).record.warning
    assert "frailty_variance runs to infinity" in said and "has no events" not in said
    assert "try fit(penalty=True)" in said and model.fit(penalty=True).converged


def frailty_trial(kind, variance, seed):
    data = shared(kind, variance, 50, 4, [seed, int(10 * variance)])
    results = quiet_fit(simulated(kind, data))
    plain = smlife.Weibull.from_formula("Surv(time, status) ~ x", data, effect="ph").fit()
    slope = results.conf_int().loc["x"]
    low, high = results.conf_int(method="profile", cols="frailty_variance").iloc[0]
    rejects = results.compare_lr_test(plain).pvalue < 0.05
    return results.converged, slope[0] < 0.5 < slope[1], low <= variance <= high, rejects


@pytest.mark.slow
@both_kinds
@pytest.mark.parametrize("variance", [0.0, 0.8])
def test_coverage_and_size(kind, variance):
    trials = Parallel(n_jobs=-1)(delayed(frailty_trial)(kind, variance, k) for k in range(300))
    regular, slope, spread, rejected = np.mean(trials, axis=0)
    print(f"\n{kind} {variance}: {regular=:.3f} {slope=:.3f} {spread=:.3f} {rejected=:.3f}")
    assert regular == 1 and min(slope, spread) > 0.91 and (variance or rejected < 0.085)


def test_a_narrow_component_keeps_its_digits_over_a_lognormal_frailty():
    family = smlife.mixture(smlife.Weibull, smlife.LogNormal)
    times = np.linspace(0.05, 0.4, 12)
    model = family(times, frailty="lognormal", groups=np.arange(12) // 3)
    params = {"p": 0.28, "scale_1": 0.14, "shape_1": 53, "scale_2": 0.54, "sigma_2": 1.8}
    params["frailty_variance"] = 0.18
    found = model.predict([params[name] for name in model.exog_names], None, "pdf", times)
    scores = np.linspace(-10, 10, 40_001)[:, None]
    speed = np.exp(np.sqrt(0.18) * scores)
    narrow, wide = stats.weibull_min(53, scale=0.14), stats.lognorm(1.8, scale=0.54)
    given = speed * (0.28 * narrow.pdf(times * speed) + 0.72 * wide.pdf(times * speed))
    expected = np.trapezoid(given * stats.norm.pdf(scores), scores, axis=0)
    assert_allclose(np.asarray(found)[0], expected, rtol=1e-9)


ROUGH = pytest.mark.xfail(strict=True, reason="docs/frailty.md: the integrals are rough there")


@pytest.mark.parametrize(
    "variance", [3, 100, 1000, 2000, 5000, *(pytest.param(v, marks=ROUGH) for v in (1e4, 1e6))]
)
def test_the_long_tail_of_a_gamma_frailty_is_integrated_to_its_end(variance):
    """A group without an event has nearly all its mass there. S is (1 + v H)^(-1 / v)."""
    data = pd.DataFrame({"time": [0.01, 0.5, 2, 50, 1, 3], "upper": [np.inf] * 4 + [2, 4]})
    model = smlife.Weibull.from_formula(
        "time ~ 1", data, upper="upper", groups=np.arange(6), frailty="gamma"
    )
    before, after = ((1 + variance * data[k] ** 1.5) ** (-1 / variance) for k in data)
    assert_allclose(model.loglikeobs([0, 1.5, variance]), np.log(before - after), atol=1e-5)
