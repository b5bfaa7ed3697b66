import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tcda_core.errors import InputError
from tcda_core.filters.letkf import local_weights
from tests.tcda_core.filters.reference import eigen_weights, kalman


def problem(count, members, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(count, members)) + rng.normal(size=(count, 1)) * rng.normal(size=members)
    return scale * (y - y.mean(axis=1, keepdims=True)), scale * rng.normal(size=count), rng.uniform(size=count)


@pytest.mark.parametrize("count", [2, 15])
def test_cycling_a_linear_model_equals_the_kalman_filter(count):
    rng = np.random.default_rng(0)
    model, operator, variance = np.linalg.qr(rng.normal(size=(5, 5)))[0], rng.normal(size=(count, 5)), np.ones(count)
    ensemble = rng.normal(size=(5, 8))
    mean, covariance = ensemble.mean(axis=1), np.cov(ensemble)
    for _ in range(20):
        values, ensemble = rng.normal(size=count), model @ ensemble
        mean, covariance = kalman(model @ mean, 1.1 * model @ covariance @ model.T, operator, values, variance)
        background = ensemble.mean(axis=1, keepdims=True)
        x = ensemble - background
        w, spread = local_weights(operator @ x, values - operator @ background[:, 0], 1 / variance, 1.1)
        ensemble = background + x @ (w[:, np.newaxis] + spread)
    assert_allclose(ensemble.mean(axis=1), mean, rtol=0, atol=1e-12)
    assert_allclose(np.cov(ensemble), covariance, rtol=0, atol=1e-12)


@given(st.integers(1, 250), st.integers(2, 70), st.floats(-3, 1.5), st.floats(0.8, 2), st.integers(0, 1000))
def test_both_precisions_match_the_eigendecomposition(count, members, log_scale, inflation, seed):
    y, d, precision = problem(count, members, 10**log_scale, seed)
    for dtype, tolerance in ((np.float64, 1e-9), (np.float32, 1e-4)):
        found = local_weights(y.astype(dtype), d, precision, inflation)
        for actual, expected in zip(found, eigen_weights(y, d, precision, inflation), strict=True):
            assert actual.dtype == dtype
            assert_allclose(actual, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("variance", [1.0, 1e-3, 1e-6, 1e-12, 1e-20])
def test_one_observation_has_the_scalar_gain_however_accurate_it_is(variance):
    y = problem(1, 20)[0]
    prior = y.var(ddof=1)
    mean, spread = local_weights(y, [3.0], [1 / variance])
    assert y @ mean == pytest.approx(3 * prior / (prior + variance), rel=1e-9)
    assert (y @ spread).var(ddof=1) == pytest.approx(prior * variance / (prior + variance), rel=1e-4, abs=0)


@pytest.mark.parametrize("count", [0, 3, 30])
def test_without_information_only_inflation_remains(count):
    mean, spread = local_weights(np.ones((count, 4)), np.ones(count), np.zeros(count), 1.21)
    assert_array_equal(mean, 0)
    assert_allclose(spread, 1.1 * np.eye(4), atol=1e-14)


def test_lists_integers_and_strided_or_read_only_arrays_are_accepted():
    y = np.asfortranarray([[1, -1, 0], [2, 0, -2]])
    frozen = np.array([1.0, 2.0])
    frozen.flags.writeable = False
    assert_allclose(local_weights(y, [1, 2], frozen)[0], eigen_weights(y, [1, 2], frozen)[0], atol=1e-14)


@pytest.mark.parametrize("count", [3, 30])
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize(("position", "name"), [(0, "perturbations"), (1, "innovations"), (2, "precision")])
def test_a_value_that_is_not_finite_is_named(count, value, position, name):
    arrays = problem(count, 10)
    arrays[position][2] = value
    with pytest.raises(InputError, match=rf"{name}\[2"):
        local_weights(*arrays)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(3), np.ones(3), np.ones(3)), "observations, members"),
        ((np.ones((3, 1)), np.ones(3), np.ones(3)), "two members"),
        ((np.ones((3, 4)), np.ones(4), np.ones(3)), "need 3 innovations"),
        ((np.ones((3, 4)), np.ones(3), [1, -1, 1]), r"precision\[1\] is negative"),
        ((np.ones((3, 4)), np.ones(3), np.ones(3), 0.0), "inflation"),
    ],
)
def test_impossible_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        local_weights(*arguments)
