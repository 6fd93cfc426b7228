import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from smlife.numerics import functions, tail_functions
from smlife.numerics.derivatives import gradient_and_hessian
from smlife.numerics.expression import exp, log, symbol
from smlife.numerics.gamma_tails import gamma_tail
from smlife.numerics.kernel import Kernel

A, X = symbol("a"), symbol("x")


def with_derivatives(expression, variables, **inputs):
    first, second = gradient_and_hessian(expression, variables)
    with np.errstate(all="ignore"):
        values = Kernel([expression, *first, *second])(
            {k: np.array([v]) for k, v in inputs.items()}
        )
    return np.array([np.ravel(value)[0] for value in values])


def exact(function, point, orders):
    with mp.workdps(90):
        point = [mp.mpf(value) for value in point]
        return np.array(
            [float(mp.diff(function, point, order, h=mp.mpf(10) ** -20)) for order in orders]
        )


TWO_VARIABLES = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]


@pytest.mark.sweep
@pytest.mark.parametrize("shape", [1e-3, 0.4, 1.0, 3.7, 4.5, 60.0, 2000.0])
@pytest.mark.parametrize("upper", [True, False])
def test_incomplete_gamma_and_its_derivatives_far_into_the_tails(shape, upper):
    function = tail_functions.gamma_upper if upper else tail_functions.gamma_lower

    def log_tail(a, log_x):
        limits = (mp.exp(log_x), mp.inf) if upper else (0, mp.exp(log_x))
        return mp.log(mp.gammainc(a, *limits, regularized=True))

    far = [np.log(3000 + 3 * shape)] if upper else [-900.0, -30.0]
    for log_x in [-3.0, 0.01, 1.38, 1.4, np.log(shape) - 0.02, np.log(shape) + 0.02, *far]:
        found = with_derivatives(function.log_tail(A, X), [A, X], a=shape, x=log_x)
        expected = exact(log_tail, (shape, log_x), TWO_VARIABLES)
        # A second derivative is a difference of terms as large as the first ones.
        assert_allclose(found, expected, rtol=2e-8, atol=1e-11 * max(1, *abs(expected[1:3])))


@pytest.mark.parametrize("shape", [1e-6, 0.3, 1.0, 2.5, 4.01, 5.0, 9.0, 40.0, 700.0])
def test_the_far_gamma_tail_has_thirteen_digits_at_any_depth(shape):
    depths = np.array([1e-6, 0.1, 0.4, 1, 2, 4, 9, 30, 300])
    edge = max(shape, 1.0)
    for upper, x in [
        (True, edge + depths * edge**0.5),
        (False, edge * np.exp(-depths / edge**0.5)),
    ]:
        with np.errstate(all="ignore"):
            found = gamma_tail(np.array(shape), np.log(x), upper).log_ratio
        with mp.workdps(40):
            expected = [
                mp.log(mp.gammainc(shape, *((y, mp.inf) if upper else (0, y))) / y**shape) + y
                for y in map(mp.exp, np.log(x))
            ]
        assert_allclose(found, np.array(expected, float), rtol=0, atol=1e-13)


@pytest.mark.parametrize("shape", [1e-30, 1e-12, 0.9e-5, 1.1e-5])
def test_the_upper_gamma_tail_of_a_tiny_shape_keeps_its_digits(shape):
    """It is the complement of a lower tail that is 1 to as many digits."""

    def log_tail(log_a, log_x):
        return mp.log(mp.gammainc(mp.exp(log_a), mp.exp(log_x), mp.inf, regularized=True))

    tail = tail_functions.for_derivatives(tail_functions.gamma_upper.log_tail(exp(A), X))
    for log_x in (-200.0, -3.0, -0.01, 0.5):
        found = with_derivatives(tail, [A, X], a=np.log(shape), x=log_x)
        expected = exact(log_tail, (np.log(shape), log_x), TWO_VARIABLES)
        assert_allclose(found, expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("q", [-1.5, -0.201, -0.199, -0.03, 0.03, 0.199, 0.201, 2.0])
def test_generalized_gamma_tail_on_both_sides_of_its_branches(q):
    def log_tail(q, w):
        edge = mp.exp(q * w) / q**2
        return mp.log(
            mp.gammainc(1 / q**2, *((edge, mp.inf) if q > 0 else (0, edge)), regularized=True)
        )

    for w in (-4.0, -0.1, 0.0, 1.0, 5.0):
        found = with_derivatives(tail_functions.prentice_upper.log_tail(A, X), [A, X], a=q, x=w)
        assert_allclose(found, exact(log_tail, (q, w), TWO_VARIABLES), rtol=1e-7, atol=1e-10)


def test_generalized_gamma_tail_is_smooth_through_zero():
    w, tail = 0.7, tail_functions.prentice_upper.log_tail(A, X)
    at_zero = with_derivatives(tail, [A], a=0.0, x=w)
    # The first Edgeworth term gives the slope in q.
    assert_allclose(
        at_zero[:2],
        [float(mp.log(mp.ncdf(-w))), float(-mp.npdf(w) * (w * w + 2) / 6 / mp.ncdf(-w))],
        rtol=1e-11,
    )
    for q in (-1e-9, 1e-9):
        assert_allclose(with_derivatives(tail, [A], a=q, x=w), at_zero, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "definition", "points"),
    [
        ("log_failure", lambda z: mp.log(-mp.expm1(-mp.exp(z))), [-800, -20, -1, 0.5, 3]),
        ("flip", lambda z: mp.log(-mp.log1p(-mp.exp(-mp.exp(z)))), [-40, -2, 0.5, 3.5, 3.7, 30]),
        ("log_saturation", lambda z: mp.log(-mp.expm1(-mp.exp(z))) - z, [-17, -15, 0, 5]),
        ("log_softplus", lambda x: mp.log(mp.log1p(mp.exp(x))), [-800, -5, 0, 30, 900]),
        ("log_exprel", lambda x: mp.log(mp.expm1(x) / x), [-900, -0.11, -1e-9, 0.09, 3, 900]),
        ("exp_remainder", lambda x: (mp.expm1(x) - x) / x**2, [-50, -0.61, 1e-7, 0.59, 20]),
        (
            "stirling_error",
            lambda q: (
                mp.loggamma(q**-2)
                + (2 * q**-2 - 1) * mp.log(abs(q))
                + q**-2
                - mp.log(2 * mp.pi) / 2
            ),
            [-2, 0.01, 0.24, 0.26],
        ),
    ],
)
def test_primitives_and_their_derivatives(name, definition, points):
    for x in points:
        found = with_derivatives(getattr(functions, name)(X), [X], x=float(x))
        assert_allclose(found, exact(definition, [x], [(0,), (1,), (2,)]), rtol=1e-9, atol=1e-13)


def test_logs_of_positive_terms_do_not_overflow():
    cumhaz = exp(A) * functions.expm1(exp(X)) + exp(X) ** 2
    assert_allclose(
        with_derivatives(log(cumhaz), [], a=-800.0, x=np.log(2000.0)), [1200.0], rtol=1e-13
    )
