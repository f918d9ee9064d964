"""Each shortcut of the replicates against the plain calculation that it stands for."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import quiet
from scipy import optimize, stats

import astrofrbcount as afc
from astrofrbcount._core.validation import prepare
from astrofrbcount.fitting.joint import JointData
from astrofrbcount.fitting.refit import Refit
from astrofrbcount.fitting.search import search
from astrofrbcount.modeling import BrokenPowerLawCounts, LogNormalCounts, SmoothlyBrokenCounts
from astrofrbcount.modeling.sample_fit import fit_model
from astrofrbcount.stats import binning
from astrofrbcount.stats.cells import Counts


def two_modes(rng, n):
    x = np.where(
        rng.random(2 * n) < 0.6, rng.lognormal(0.7, 0.45, 2 * n), rng.lognormal(2.4, 1, 2 * n)
    )
    return x[x >= 1][:n]


def unbinned_fit(values):
    """Return the two means and widths in ln x, by scipy from the truth."""
    log_x = np.log(values)

    def cost(p):
        parts = stats.norm(p[[0, 2], None], p[[1, 3], None])
        shares = np.array([p[4], 1 - p[4]])
        return (
            len(log_x) * np.log(shares @ parts.sf(0)[:, 0])
            - np.log(shares @ parts.pdf(log_x)).sum()
        )

    bounds = [(-2, 4), (0.3, 3)] * 2 + [(0.01, 0.99)]
    return optimize.minimize(cost, [0.7, 0.45, 2.4, 1, 0.6], method="L-BFGS-B", bounds=bounds).x[:4]


def test_refits_on_cells_agree_with_scipy():
    rng = np.random.default_rng(0)
    fit = fit_model(LogNormalCounts() + LogNormalCounts(), prepare(two_modes(rng, 1540), 1))
    cells, samples = fit.on_cells.data.datasets[0], [two_modes(rng, 1540) for _ in range(25)]
    counts = np.array(
        [np.histogram(values, cells.binning.strata[0].edges)[0] for values in samples]
    )
    replicates = JointData([replace(cells, counts=Counts(counts))])
    p = fit.problem.parameters(
        Refit.of(fit.problem, fit.hints, fit.parameters)(replicates, 25).point
    )
    means = [p[f"alpha_{i}"] * p[f"sigma_{i}"] ** 2 for i in (0, 1)]
    ours = np.hstack([means[0], p["sigma_0"], means[1], p["sigma_1"]])
    theirs = np.array([unbinned_fit(values) for values in samples])
    assert ((ours - theirs).std(axis=0) < 0.3 * theirs.std(axis=0)).all()


@pytest.mark.parametrize("statistic", ["ks", "ad", "cvm"])
@pytest.mark.parametrize("n", [binning.MANY_BURSTS, binning.MANY_BURSTS + 1])
def test_null_distributions_on_both_sides_of_many_bursts(n, statistic):
    """Far above its threshold a log-normal is a Gaussian in ln x, which scipy can test."""
    log_x = np.random.default_rng(n).normal(8, 0.7, n)
    ours = afc.goodness_of_fit(
        np.exp(log_x), 1, model="lognormal", statistic=statistic, n_mc_samples=999, rng=0
    )
    theirs = stats.goodness_of_fit(stats.norm, log_x, statistic=statistic, n_mc_samples=999, rng=0)
    assert ours.statistic == pytest.approx(theirs.statistic, rel=0.01)
    assert stats.ks_2samp(ours.null_distribution, theirs.null_distribution).statistic < 0.075


@pytest.mark.parametrize("seed", range(3))
def test_a_blurred_break_guided_by_cells_equals_the_full_profile(seed):
    rng = np.random.default_rng(seed)
    values = BrokenPowerLawCounts(1, 25, -0.7, -2.2).sample(600, 5, rng=rng) + rng.standard_normal(
        600
    )
    with quiet():
        fit = fit_model(BrokenPowerLawCounts(), prepare(values, 10, noise=1))
    plain = search(fit.problem, replace(fit.hints, is_smooth=False))
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.02)


def test_a_break_is_tested_alike_on_both_sides_of_many_bursts():
    values = BrokenPowerLawCounts(1, 3, -1, -2).sample(binning.MANY_BURSTS + 1, 1, rng=0)
    exact, on_cells = (
        afc.goodness_of_fit(own, 1, model="broken", n_mc_samples=499, rng=0).null_distribution
        for own in (values[1:], values)
    )
    assert stats.ks_2samp(exact, on_cells).statistic < 0.1


@pytest.mark.parametrize("n", [2**14, 2**14 + 1, 50_000])
def test_a_sum_in_blocks_gives_the_closed_form(n):
    values = 10 * np.random.default_rng(0).random(n) ** (-1 / 1.5)
    assert afc.fit_slope(values, 10).alpha_ml == pytest.approx(
        -n / np.log(values / 10).sum(), 1e-12
    )


@pytest.mark.parametrize("n", [binning.MANY_BURSTS, binning.MANY_BURSTS + 1])
def test_a_fit_reaches_the_maximum_on_both_sides_of_many_bursts(n):
    values = two_modes(np.random.default_rng(1), n)
    fit = fit_model(LogNormalCounts() + LogNormalCounts(), prepare(values, 1))
    p, problem = fit.parameters, fit.problem
    ours = [x for i in "01" for x in (p[f"alpha_{i}"] * p[f"sigma_{i}"] ** 2, p[f"sigma_{i}"])]
    assert ours == pytest.approx(unbinned_fit(values), abs=2e-3)
    plain = problem.maximize(problem.point(p)[None], tolerance=1e-10)
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood[0], abs=1e-6)


def test_a_large_sample_is_followed_along_a_flat_ridge(monkeypatch):
    """A power law does not constrain a bend, and the fit gains only 1e-6 in a step."""
    sample = prepare(np.random.default_rng(9).random(4200) ** (-1 / 1.5), 1)
    with quiet():
        fit = fit_model(SmoothlyBrokenCounts(), sample)
    monkeypatch.setattr("astrofrbcount.fitting.search.MANY_BURSTS", np.inf)
    plain = search(fit.problem, fit.hints)
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-5)
