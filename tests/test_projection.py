"""Isotonic regression on every path, against quadratic programming and its own properties."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import ordlit as ol
from ordlit.core.pooling import pava


def quadratic_programme(y, w, pairs):
    """Try every set of active constraints, and keep the best feasible solution."""
    A = np.array([np.eye(len(y))[high] - np.eye(len(y))[low] for low, high in pairs])
    best, least = None, np.inf
    for size in range(min(len(pairs), len(y) - 1) + 1):
        for active in combinations(range(len(pairs)), size):
            B = A[list(active)] / np.sqrt(w)
            fit = y - np.linalg.pinv(B) @ B @ (np.sqrt(w) * y) / np.sqrt(w)
            if (A @ fit).min() > -1e-10 and (loss := w @ (y - fit) ** 2) < least:
                best, least = fit, loss
    return best


@st.composite
def problems(draw):
    k = draw(st.integers(2, 7))
    possible = list(combinations(draw(st.permutations(range(k))), 2))
    pairs = draw(st.lists(st.sampled_from(possible), min_size=1, max_size=8, unique=True))
    y = draw(st.lists(st.integers(-40, 40), min_size=k, max_size=k))
    w = draw(st.lists(st.sampled_from([0.01, 0.5, 1, 3, 100]), min_size=k, max_size=k))
    return np.array(y) / 7, np.array(w, dtype=float), pairs


@given(problems())
def test_any_order_agrees_with_a_quadratic_programme(problem):
    y, w, pairs = problem
    order, expected = ol.Order.from_pairs(pairs), quadratic_programme(y, w, pairs)
    assert_allclose(ol.isotonic(y, w, order=order), expected, atol=1e-8)
    batch = ol.isotonic(np.tile(y, (30, 1)), w, order=order)  # a batch takes another path
    assert_allclose(batch, np.tile(expected, (30, 1)), atol=1e-8)


@given(problems())
def test_projection_is_idempotent_equivariant_and_orthogonal(problem):
    y, w, pairs = problem
    order = ol.Order.from_pairs(pairs)
    fit = ol.isotonic(y, w, order=order)
    assert_allclose(ol.isotonic(fit, w, order=order), fit, atol=1e-10)
    assert_allclose(ol.isotonic(3 * y + 5, 2 * w, order=order), 3 * fit + 5, atol=1e-9)
    assert_allclose(ol.isotonic(-y, w, order=order.reversed()), -fit, atol=1e-10)
    assert_allclose([w @ (y - fit), w @ ((y - fit) * fit)], 0, atol=1e-8)


def test_a_large_grid_meets_the_optimality_conditions():
    rng, order = np.random.default_rng(0), ol.Order.grid(20, 20)
    y, w = rng.normal(np.add.outer(*[np.arange(20) / 10] * 2)).ravel(), rng.uniform(0.5, 2, 400)
    fit, (low, high) = ol.isotonic(y, w, order=order), order.on(range(400)).covers.T
    assert (fit[low] <= fit[high] + 1e-12).all()
    assert abs(w @ ((y - fit) * fit)) < 1e-8
    descent = linprog(w * (fit - y), np.eye(400)[low] - np.eye(400)[high], 0 * low, bounds=(-1, 1))
    assert descent.fun > -1e-8  # no ordered direction leads downhill


@pytest.mark.parametrize("shape", [(1, 9), (500, 6), (3, 40), (200, 90)])
def test_batches_agree_with_the_textbook_algorithm(shape):
    rng = np.random.default_rng(1)
    y, w = rng.normal(size=shape), rng.uniform(0.1, 5, shape)
    expected = np.array([pava(a, b) for a, b in zip(y, w)])
    assert_allclose(ol.isotonic(y, w), expected, atol=1e-12)
    assert_allclose(ol.isotonic(-y.T, w.T, order="decreasing", axis=0), -expected.T, atol=1e-12)


def test_labels_are_kept_and_weights_matched_by_label():
    y = pd.Series({"b": 1.0, "a": 4.0})
    fit = ol.isotonic(y, {"a": 2, "b": 1}, order="a <= b")
    assert fit.to_dict() == {"b": 3.0, "a": 3.0}


@pytest.mark.parametrize(
    "y, weights, message",
    [
        ([], None, "empty"),
        ([1, np.nan], None, "position 1"),
        ([1, np.inf], None, "finite"),
        ([1, 2], [1, 0], "positive"),
        ([1, 2], [-1, 1], "group 0"),
        ([1, 2], [1, 2, 3], "Give 2 weights"),
        (["a", "b"], None, "real numbers"),
    ],
)
def test_bad_input_is_named(y, weights, message):
    with pytest.raises(ValueError, match=message):
        ol.isotonic(y, weights)
