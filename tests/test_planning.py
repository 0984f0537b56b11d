"""Power and sample size, against closed forms and against their own stated errors."""

import numpy as np
import pytest
from scipy import stats

import ordlit as ol


@pytest.mark.parametrize("variances", [[1, 4], "proportional"])
def test_two_groups_have_the_power_of_the_one_sided_test(variances):
    ratios, shift = [1, 4] if variances == "proportional" else None, 1.5 / np.sqrt(1 / 6 + 4 / 12)
    plan = ol.power(mean=[0, 1.5], sd=[1, 2], n=[6, 12], variances=variances, ratios=ratios, rng=0)
    z, t = (
        stats.norm.sf(stats.norm.isf(0.05) - shift),
        stats.nct.sf(stats.t.isf(0.05, 16), 16, shift),
    )
    assert abs(plan.power - (t if ratios else z)) < 4 * plan.power_se


@pytest.mark.parametrize("null", ["equal", "ordered"])
@pytest.mark.parametrize("variances", [1.0, "equal", "unequal", "decreasing"])
def test_equal_means_have_power_alpha(variances, null):
    options = {"order": ol.Order.grid(2, 2), "variances": variances, "null": null}
    plan = ol.power(mean=[0] * 4, sd=1, n=30, alpha=0.1, n_resamples=2_999, rng=1, **options)
    assert abs(plan.power - 0.1) < 4 * plan.power_se


def test_the_stated_error_is_the_spread_over_seeds():
    plans = [ol.power(mean=[0, 0.4, 0.8], sd=1, n=12, n_resamples=999, rng=s) for s in range(60)]
    ratio = np.std([p.power for p in plans], ddof=1) / np.mean([p.power_se for p in plans])
    assert abs(ratio - 1) < 3 / np.sqrt(2 * 59)


def test_sample_size_meets_the_normal_formula_under_an_allocation():
    design = {"mean": {"new": 0.2, "control": 0}, "sd": 1, "order": "control <= new"}
    plan = ol.sample_size(**design, allocation={"control": 2, "new": 1}, variances=1, rng=2)
    expected = 1.5 * (stats.norm.isf(0.05) + stats.norm.ppf(0.8)) ** 2 / 0.2**2
    assert abs(plan.n - expected) < 1 + 4 * plan.n_se
    assert plan.sizes.to_dict() == {"new": plan.n, "control": 2 * plan.n} and plan.power >= 0.8
    assert plan.plot().get_ylabel().startswith("power") and "control" in plan._repr_html_()


def test_a_huge_effect_needs_the_smallest_groups():
    assert ol.sample_size(mean=[0, 100], sd=1, n_resamples=999, rng=3).n == 2


@pytest.mark.parametrize(
    "options, message",
    [
        ({"mean": [2, 1, 0]}, "direction of the order"),
        ({"mean": [1, 1, 1]}, "no sample size"),
        ({"sd": [1, 0, 1]}, "group 1"),
        ({"power": 80}, "between 0 and 1"),
        ({"power": 0.01}, "no more than alpha"),
        ({"alpha": 1e-6}, "n_resamples=5000000"),
    ],
)
def test_hopeless_plans_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ol.sample_size(**{"mean": [0, 1, 2], "sd": 1} | options)
