"""Level probabilities and the mixtures that are built on them."""

from fractions import Fraction
from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ordlit as ol


@pytest.mark.parametrize("k", [2, 5, 30, 100])
def test_equal_weights_give_stirling_numbers(k):
    row = [1]
    for m in range(k):
        row = [a + m * b for a, b in zip([0, *row], [*row, 0])]
    expected = [float(Fraction(s, factorial(k))) for s in row[1:]]
    assert_allclose(ol.level_probabilities(np.ones(k)), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_four_groups_meet_the_orthant_formula(seed):
    w = 10 ** np.random.default_rng(seed).uniform(-3, 3, 4)
    A = np.diff(np.eye(4), axis=0)

    def orthant(cov):
        r = cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
        return 1 / 8 + np.arcsin(r[np.triu_indices(3, 1)]).sum() / (4 * np.pi)

    last, first = orthant(A / w @ A.T), orthant(np.linalg.inv(A / w @ A.T))
    expected = [first, 0.5 - last, 0.5 - first, last]
    assert_allclose(ol.level_probabilities(w), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "k, order", [(100, "increasing"), (12, ol.Order.tree(3)), (30, ol.Order.umbrella(11))]
)
def test_wide_weights_keep_the_identities_and_match_simulation(k, order):
    rng = np.random.default_rng(k)
    w = 10 ** rng.uniform(-3, 3, k)
    P = ol.level_probabilities(w, order=order)
    assert_allclose([P[::2].sum(), P[1::2].sum()], 0.5, rtol=0, atol=1e-10)
    if order == "increasing":
        assert_allclose(ol.level_probabilities(w[::-1]), P, rtol=0, atol=1e-10)
    fit = ol.isotonic(rng.normal(size=(20_000, k)) / np.sqrt(w), w, order=order)
    seen = np.bincount(np.count_nonzero(np.diff(np.sort(fit)), axis=1), minlength=k) / 20_000
    assert (np.abs(seen - P) <= 4 * np.sqrt(P * (1 - P) / 20_000) + 1 / 20_000).all()


def test_an_equal_tree_has_all_its_levels_when_the_root_is_lowest():
    P = ol.level_probabilities(np.ones(12), order=ol.Order.tree(0))
    assert_allclose(P[-1], 1 / 12, rtol=0, atol=1e-10)


def test_far_tails_keep_their_digits():
    assert_allclose(ol.ChiBarSquare([0.5, 0.5]).sf(900), stats.norm.sf(30), rtol=1e-10)
    law, t = ol.EBarSquare([0.5, 0.5], 41), 80.0
    assert_allclose(law.sf(t**2 / (t**2 + 40)), stats.t.sf(t, 40), rtol=1e-9)


@pytest.mark.parametrize(
    "law", [ol.ChiBarSquare([0.2, 0.5, 0.3]), ol.EBarSquare([0.2, 0.5, 0.3], 60)]
)
def test_the_methods_agree_with_each_other(law):
    q = np.array([0.7, 0.05, 1e-8, 1e-40])
    assert_allclose(law.sf(law.isf(q)), q, rtol=1e-8)
    assert_allclose(law.cdf(law.ppf([0.3, 0.99])), [0.3, 0.99])
    assert law.ppf(0.1) == 0 and law.cdf(0) == pytest.approx(0.2)
    draws = law.rvs(50_000, rng=0)
    assert abs(draws.mean() - law.mean()) < 4 * stats.sem(draws)
