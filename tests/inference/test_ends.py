"""Which end of a survey lacks bursts, and the remedy."""

import json
import re

import numpy as np
import pytest
from astropy.table import Table
from helpers import digits, power_law, quiet, read
from scipy import stats

import astrofrbcount as afc


def ends(*arguments, **options):
    with quiet():
        test = afc.goodness_of_fit(*arguments, n_mc_samples=199, rng=0, **options)
    return test.faint_end_pvalue, test.bright_end_pvalue


def test_against_the_beta_distribution():
    snr = np.sort(power_law(0, 57))
    spacings = np.diff(np.log(snr / 10), prepend=0) * np.arange(57, 0, -1)
    first, middle, last = spacings[:5].sum(), spacings[5:-5].sum(), spacings[-5:].sum()
    law = stats.beta(5, 47)
    expected = law.sf(first / (first + middle)), law.cdf(last / (last + middle))
    assert ends(snr, 10) == pytest.approx(expected)
    assert ends(snr, 10, model="power_law") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "faint", "bright"),
    [
        ("zdm/FAST.ecsv", 0.0066, 0.52),
        ("zdm/CRAFT_ICS_892.ecsv", 0.00058, 0.72),
        ("zdm/CRAFT_class_I_and_II.ecsv", 0.91, 0.11),
        ("chime/chimefrbcat1.csv", 0.79, 0.00023),
        ("chime/chimefrbcat2.csv", 0.10, 3.3e-14),
    ],
)
def test_the_real_files(data, name, faint, bright):
    assert ends(read(data / name)) == pytest.approx((faint, bright), rel=0.05)


@pytest.mark.parametrize(("number", "n", "alpha"), [(1, 237, "-1.378"), (2, 1699, "-1.249")])
def test_an_upper_limit_mends_chime(data, number, n, alpha):
    with quiet():
        fit = afc.fit_slope(read(data / "chime" / f"chimefrbcat{number}.csv"), s_max=4)
    assert (fit.n, fit.alpha) == (n, digits(alpha))


@pytest.mark.parametrize("earlier", [(), ("--s-cut", 1.3), ("--s-max", 8)])
@pytest.mark.parametrize(("low", "high"), [(18, np.inf), (10, 45)])
def test_a_remedy_gives_what_it_promises(run, write, earlier, low, high):
    snr = power_law(3, 2000)
    path = write("snr\n" + "\n".join(map(str, snr[(snr > low) & (snr < high)])))
    command = ("analyze", path, "--threshold", 10, "--replicates", 199, "--json", *earlier)
    said = " ".join(json.loads(run(*command)[1])["conclusions"])
    flag, value, n, alpha = re.search(
        r"(--\S+) (\S+)\) keeps (?:all )?(\d+) .*? (?:gives|has) alpha = (\S+)", said
    ).groups()
    found = json.loads(run(*command, flag, value)[1])["combined"]
    assert (found["n"], found["alpha"]) == (int(n), digits(alpha))


def test_a_stated_limit_is_no_missing_end():
    snr = power_law(1, 2000, -1.0)
    assert ends(snr[snr < 40], 10)[1] < 1e-6
    assert ends(snr, 10, s_max=4)[1] > 0.05


@pytest.mark.parametrize(
    ("low", "high", "claim", "option"),
    [(13, np.inf, "Faint", "--min-snr"), (10, 45, "Bright", "--s-max")],
)
def test_the_summary_gives_the_remedy_that_fits(low, high, claim, option):
    snr = power_law(2, 1500)
    with quiet():
        report = afc.analyze(
            read(Table({"snr": snr[(snr > low) & (snr < high)]}), threshold=10), rng=0
        )
    text = " ".join(str(report).split())
    assert f"{claim} bursts are missing" in text and option in text
    assert "chosen after seeing the data" in text
