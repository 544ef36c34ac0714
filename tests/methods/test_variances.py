"""Variance components, against variances that were planted and SciPy's Gaussian likelihood."""

import numpy as np
import pytest
from cytherea.methods.variances import correlation_length, fit_components, gaussian_correlation, updated_variances
from scipy import stats

PLACES = np.arange(400.0)
SHAPES = [np.eye(len(PLACES)), np.exp(-0.5 * ((PLACES - PLACES[:, None]) / 3) ** 2)]
FIXED = 0.1 * SHAPES[0]


def covariance(variances):
    return FIXED + np.tensordot(variances, SHAPES, 1)


def drawn(variances):
    return np.linalg.cholesky(covariance(variances)) @ np.random.default_rng(0).normal(size=len(PLACES))


@pytest.mark.parametrize("usual", [(1.0, 1.0), (0.05, 30.0)])
def test_white_and_correlated_errors_are_told_apart_whatever_is_usual(usual):
    found = fit_components(drawn([0.4, 6.0]), FIXED, SHAPES, np.array(usual))
    assert found.variances == pytest.approx([0.4, 6.0], rel=0.35)  # two standard errors of 70 independent samples


def test_the_cost_and_the_weights_are_those_of_the_variances_returned():
    observed = drawn([0.4, 6.0])
    found = fit_components(observed, FIXED, SHAPES, np.ones(2))
    likelihood = stats.multivariate_normal(cov=covariance(found.variances)).logpdf(observed)
    assert found.cost == pytest.approx(-likelihood - len(PLACES) / 2 * np.log(2 * np.pi))
    assert covariance(found.variances) @ found.weights == pytest.approx(observed)


def test_the_usual_variance_stands_with_no_data_and_gives_way_to_much():
    found = updated_variances(np.array([0.0, 9000.0]), np.array([0.0, 1000.0]), np.full(2, 2.0))
    assert found == pytest.approx([2, 9], rel=0.01)


def test_a_gaussian_correlation_has_the_normal_curves_shape_and_never_underflows():
    assert gaussian_correlation(PLACES[:9], 2) == pytest.approx(stats.norm.pdf(PLACES[:9] / 2) / stats.norm.pdf(0))
    assert gaussian_correlation(PLACES.astype("f4"), 2).min() > np.finfo("f4").tiny


def test_the_correlation_length_of_one_error_is_its_own_and_white_noise_shortens_it():
    assert correlation_length(np.array([3.0]), np.array([7.0])) == pytest.approx(7)
    halved = 7 * np.sqrt(1 - np.log(2))  # where exp(-(d/7)²) / 2 is 1/e
    assert correlation_length(np.array([3.0, 3.0]), np.array([7.0, 1e-3])) == pytest.approx(halved)
