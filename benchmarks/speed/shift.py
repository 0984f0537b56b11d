"""The bootstrap of `shift_test`, beside loops that fit one replicate at a time."""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression, minimize_scalar

import ordlit as ol
from benchmarks.speed import Case

REPLICATES, LOOPED = 9_999, 300


def simulated_arms(m: list[int], n: list[int]) -> list[list[Any]]:
    rng = np.random.default_rng(0)
    return [[rng.normal(0.2 * i, 1, size) for i, size in enumerate(arm)] for arm in (m, n)]


def looped(first: list[Any], second: list[Any]) -> list[float]:
    """The same likelihood ratios from the same sufficient statistics, by SciPy's scalar tools."""
    rng, fit = np.random.default_rng(1), ol.fit_shift(first, second)
    design, mean, sd = fit.data.design, fit.mean.to_numpy(), fit.variance**0.5

    def squares(d: float, pooled: Any, gap: float, error: float) -> float:
        rest = pooled - design.q * d
        left = rest - isotonic_regression(rest, weights=design.size).x
        return error + design.within * (gap - d) ** 2 + design.size @ left**2

    ratios = []
    for _ in range(LOOPED):
        gap, error = rng.normal(0, sd / design.within**0.5), sd**2 * rng.chisquare(design.df)
        data = rng.normal(mean, sd / np.sqrt(design.size)), gap, error
        best = (
            squares(gap, *data) if design.proportional else minimize_scalar(squares, args=data).fun
        )
        ratios.append(design.size.sum() * np.log(squares(0, *data) / best))
    return ratios


def case(design: str, m: list[int], n: list[int]) -> Case:
    arms = simulated_arms(m, n)
    return Case(
        f"shift_test, {REPLICATES:,} parametric replicates, {design}",
        partial(
            ol.shift_test, *arms, method="parametric", n_resamples=REPLICATES, rng=1, progress=False
        ),
        "a per-replicate loop on scipy.optimize",
        partial(looped, *arms),
        share=LOOPED / REPLICATES,
    )


CASES = [
    case("k = 5, equal cells", [10] * 5, [10] * 5),
    case("k = 5, unequal cells", [9, 7, 5, 3, 1], [1, 3, 5, 7, 9]),
]
