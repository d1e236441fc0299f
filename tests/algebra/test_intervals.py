from fractions import Fraction
from operator import add, mul, sub

import mpmath
import numpy as np
import pytest

from gnepc.algebra.functions import FUNCTIONS
from gnepc.algebra.intervals import Interval

INF = np.inf


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def between(lo, hi):
    return Interval(np.array([lo], float), np.array([hi], float))


def ends(x):
    return float(x.lo[0]), float(x.hi[0])


def random_intervals(rng, count):
    """Intervals of many scales, some with an end at 0, and a point in each."""
    pairs = rng.standard_normal((2, count)) * 10.0 ** rng.integers(-3, 3, (2, count))
    lo, hi = np.sort(pairs * (rng.random((2, count)) > 0.1), axis=0)
    share = rng.choice([0.0, 1.0, 0.3, 0.5, 0.9], count)
    return Interval(lo, hi), np.clip(lo + share * (hi - lo), lo, hi)


@pytest.mark.parametrize("operation", [add, sub, mul])
def test_arithmetic_covers_the_exact_rational_result(operation):
    rng = np.random.default_rng(0)
    (a, x), (b, y) = random_intervals(rng, 500), random_intervals(rng, 500)
    found = operation(a, b)
    for lo, hi, p, q in zip(found.lo, found.hi, x, y, strict=True):
        assert Fraction(lo) <= operation(Fraction(p), Fraction(q)) <= Fraction(hi)


def test_a_long_sum_covers_what_rounding_loses():
    terms = np.array([1e16, *[1.0] * 100, -1e16])
    found = Interval.point(terms).sum(lambda end: np.cumsum(end)[-1:], len(terms))
    assert np.cumsum(terms)[-1] == 0
    assert found.lo <= 100 <= found.hi


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_range_rule_covers_its_function(name):
    function, rng = FUNCTIONS[name].function, np.random.default_rng(1)
    count = 2 if "{1}" in function.code else 1
    boxes, points = zip(*(random_intervals(rng, 2000) for _ in range(count)), strict=True)
    found, values = function.range(*boxes), function.value(*points)
    undefined = np.isnan(found.lo)
    assert np.array_equal(undefined, boxes[0].lo < 0 if name == "log" else np.zeros(2000, bool))
    assert ((found.lo <= values) & (values <= found.hi))[~undefined].all()


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "tanh"])
def test_rounding_covers_the_true_value(name):
    points = np.random.default_rng(2).uniform(0.01, 30, 100)
    found = FUNCTIONS[name].function.range(Interval.point(points))
    with mpmath.workdps(40):
        for lo, hi, x in zip(found.lo, found.hi, points, strict=True):
            assert lo <= getattr(mpmath, name)(x) <= hi <= lo + 1e-13 * abs(lo)


@pytest.mark.parametrize("p", [-3, -2, -0.5, 0, 0.5, 1, 2, 3, 2.5])
def test_powers_cover_their_values(p):
    x, points = random_intervals(np.random.default_rng(3), 2000)
    found, values = x ** Interval.point(p), points**p
    known = ~np.isnan(found.lo) & np.isfinite(values)
    assert known.sum() > 400
    assert ((found.lo <= values) & (values <= found.hi))[known].all()


@pytest.mark.parametrize(
    ("base", "p", "expected"),
    [
        ((-1, 2), 2, (0, 4)),
        ((0, 2), -1, (0.5, INF)),
        ((-2, 0), -1, (-INF, -0.5)),
        ((-INF, INF), 3, (-INF, INF)),
        ((-1, 1), -2, (np.nan, np.nan)),
        ((-1, 1), 0.5, (np.nan, np.nan)),
    ],
)
def test_powers_at_zeros_and_poles(base, p, expected):
    assert ends(between(*base) ** Interval.point(p)) == pytest.approx(expected, abs=0, rel=1e-14, nan_ok=True)


def test_zero_times_infinity_is_zero_but_undefined_stays_so():
    assert ends(between(0, 0) * between(-INF, INF)) == (0, 0)
    assert ends(between(0, 1) * between(1, INF)) == (0, INF)
    assert np.isnan(ends(between(0, 0) * between(np.nan, np.nan))).all()


def test_underflow_and_overflow_are_covered():
    tiny = between(1e-200, 1e-200) * between(1e-200, 1e-200)
    assert (tiny * between(1, INF)).hi == INF
    assert np.isfinite((between(1e200, 1e200) * between(1e200, 1e200)).lo)


def test_a_wave_reaches_its_crest_only_where_the_interval_does():
    sine = FUNCTIONS["sin"].function.range
    assert ends(sine(between(1, 2))) == pytest.approx((np.sin(1), 1))
    assert ends(sine(between(2, 4))) == pytest.approx((np.sin(4), np.sin(2)))
    assert ends(sine(between(-INF, 0))) == (-1, 1)
