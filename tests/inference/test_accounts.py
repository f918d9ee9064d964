"""What results say about their input, and efficiencies that differ between surveys."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from helpers import power_law, quiet
from scipy import optimize

import astrofrbcount as afc
from astrofrbcount.exceptions import InputError


@pytest.fixture
def table():
    snr = np.concatenate([power_law(0, 60), [5, 6, 7]])
    survey = ["parkes"] * 30 + ["askap"] * 30 + ["parkes", "parkes", "askap"]
    return Table(
        {"snr": snr, "snr_threshold": [10.0] * 63, "survey": survey, "dm": np.arange(100.0, 163)}
    )


def test_every_result_has_n_and_n_ignored(table):
    with quiet():
        results = [
            *(
                call(table)
                for call in (afc.fit_slope, afc.slope_test, afc.compare_slopes, afc.vvmax)
            ),
            *(call(table, n_mc_samples=9) for call in (afc.goodness_of_fit, afc.compare_models)),
            afc.slope_trend(table, "dm"),
            afc.population.burst_rate(table, exposure=1 * u.hour),
            afc.population.fit_sky_counts(table, afc.modeling.PowerLawCounts()),
        ]
        search = afc.select_threshold(table)
    assert {(result.n, result.n_ignored) for result in results} == {(60, 3)}
    assert search.n + search.n_ignored == 63
    assert afc.population.all_sky_rate("parkes").n_ignored == 0


def test_each_group_has_its_own_n_ignored(table):
    hours = {"parkes": 1 * u.hour, "askap": 2 * u.hour}
    rates = afc.population.burst_rate(table, by="survey", exposure=hours).groups
    for groups in (afc.compare_slopes(table).fits, rates):
        assert {name: group.n_ignored for name, group in groups.items()} == {
            "parkes": 2,
            "askap": 1,
        }


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("candidate_dm", "power"),
        ("update", "power"),
        ("obs_date", "exponential"),
        ("MJD400", "exponential"),
    ],
)
def test_only_a_date_is_taken_for_one(table, name, form):
    table.rename_column("dm", name)
    assert afc.slope_trend(table, name).form == form


def test_an_efficiency_for_each_survey(table):
    curves = {"Parkes": lambda x: np.interp(x, [10, 16], [0.25, 1]), "askap": None}
    own = [
        afc.fit_slope(table[table["survey"] == key.lower()], efficiency=f)
        for key, f in curves.items()
    ]
    best = optimize.minimize_scalar(
        lambda a: -sum(fit.log_likelihood_function(a) for fit in own), (-2, -1)
    )
    fit = afc.fit_slope(table, efficiency=curves)
    assert (fit.alpha_ml, fit.log_likelihood) == pytest.approx((best.x, -best.fun), abs=1e-5)
    assert afc.compare_slopes(table, efficiency=curves).fits["parkes"].alpha == pytest.approx(
        own[0].alpha
    )
    assert afc.goodness_of_fit(table, efficiency=curves, n_mc_samples=199, rng=0).pvalue > 0.01
    found = afc.analyze(table, efficiency=curves, n_mc_samples=20).to_dict()
    assert found["combined"]["alpha"] == pytest.approx(fit.alpha)
    with pytest.raises(InputError, match="not for askap"):
        afc.fit_slope(table, efficiency={"parkes": curves["Parkes"]})
    with pytest.raises(InputError, match="column 'survey'"):
        afc.fit_slope(table["snr"], 10, efficiency=curves)


def test_an_efficiency_in_two_quantities_is_not_averaged(table):
    grid = Table(
        {"snr": [10, 20, 10, 20], "DM": [100, 100, 900, 900], "efficiency": [0.5, 1, 0.1, 0.6]}
    )
    with pytest.raises(InputError, match="varies in 'DM'"):
        afc.fit_slope(table, efficiency=grid)
    assert afc.fit_slope(table, efficiency=grid[:2]).alpha < afc.fit_slope(table).alpha
