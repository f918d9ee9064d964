"""The best model in the summary, the JSON, the LaTeX tables and the figures."""

import json

import numpy as np
import pytest
from astropy.table import Table
from helpers import JY_MS, digits, power_law, read
from matplotlib.figure import Figure
from scipy import stats

import astrofrbcount as afc
from astrofrbcount import plotting
from astrofrbcount.cli import main
from astrofrbcount.exceptions import DataWarning, InputError
from astrofrbcount.modeling import LogNormalCounts

VALUES = np.random.default_rng(1).lognormal(np.log(15), 0.6, 600)


def analysis(values, **options):
    bursts = read(Table({"fluence": values}), value="fluence", threshold=10)
    return afc.analyze(bursts, n_mc_samples=199, **options)


def test_one_command_shows_the_two_modes_of_frb_20121102a(fast_file, tmp_path, capsys):
    arguments = f"analyze {fast_file} --value E --unit erg --threshold 2.5e37 --replicates 199"
    assert main([*arguments.split(), "--output", str(tmp_path)]) == 0
    assert "best is a sum of two log-normals" in " ".join(capsys.readouterr().out.split())
    results = json.loads((tmp_path / "results.json").read_text())
    best, median = results["best_model"], results["best_model"]["parameters"]["median_0"]
    assert (best["name"], best["fits"], best["curve_needed"]) == ("two_lognormals", True, True)
    assert median["value"] / 1e37 == digits("5.245") and median["unit"] == "erg"
    assert median["interval"][0] < median["value"] < median["interval"][1]
    assert results["models"]["broken"]["fit_pvalue"] < 0.01
    assert r"Median 0 ($\mathrm{erg}$) & $(5.25^{+0.1" in (tmp_path / "table.tex").read_text()
    page = (tmp_path / "index.html").read_text()
    assert "logarithmic bins" in page.split("<figure>")[1]


def test_no_curve_is_needed_for_a_power_law():
    results = analysis(power_law(0, 300)).to_dict()
    assert "no curve is needed" in " ".join(results["conclusions"])
    assert (results["best_model"]["name"], len(results["models"])) == ("power_law", 8)


def test_it_says_when_no_model_fits():
    clumps = np.random.default_rng(0).lognormal(np.log(np.resize([15, 60, 240], 600)), 0.15)
    results = analysis(clumps, models=["lognormal", "cutoff"]).to_dict()
    assert "no model fits" in " ".join(results["conclusions"])
    assert list(results["models"]) == ["power_law", "lognormal", "cutoff"]
    assert results["best_model"]["fits"] is False


def test_errors_and_completeness_on_the_command_line(tmp_path, capsys):
    Table({"fluence": VALUES, "err": np.resize([0.1, 0.3], 600)}).write(tmp_path / "bursts.csv")
    (tmp_path / "found.csv").write_text("true_fluence,injected,recovered\n4,50,0\n20,50,50\n")
    arguments = (
        f"analyze {tmp_path}/bursts.csv --value fluence --threshold 10 --json --replicates 99"
    )
    arguments += f" --model lognormal --fractional-error err --completeness {tmp_path}/found.csv"
    arguments += " --exposure 10"
    assert main(arguments.split()) == 0
    results = json.loads(capsys.readouterr().out)
    sigma = results["best_model"]["parameters"]["sigma"]["value"]
    effects = {
        "fractional_error": np.resize([0.1, 0.3], 600),
        "completeness": lambda x: np.interp(x, [4, 20], [0, 1]),
    }
    fit = afc.fit_counts(VALUES, 10, model="lognormal", n_mc_samples=99, **effects)
    assert sigma == pytest.approx(fit.parameters["sigma"])
    assert results["rate"]["per_hour"] == pytest.approx(fit.model(10) / 10)
    with pytest.warns(DataWarning, match="allows for completeness and fractional_error"):
        plotting.plot_counts(VALUES, 10, models=fit, ax=Figure().subplots())
    assert main([*arguments.split(), "--model", "gaussian"]) == 2


def test_the_differential_figure():
    fit = afc.fit_counts(VALUES, 10, model="lognormal", rng=0)
    options = {"differential": True, "models": fit, "fit": False, "bins": 8, "residuals": True}
    ax = plotting.plot_counts(VALUES, 10, ax=Figure().subplots(), **options)
    centres, counts = ax.containers[0][0].get_data()
    assert (len(counts), counts.sum()) == (8, fit.n)
    bar = ax.containers[0][2][0].get_segments()[0][:, 1]
    assert bar == pytest.approx(stats.gamma.ppf([0.15865, 0.84135], [counts[0], counts[0] + 1]))
    half = np.sqrt(centres[1] / centres[0])
    x, curve = next(line for line in ax.lines if line.get_label() == "log-normal").get_data()
    assert curve == pytest.approx(fit.model(x / half) - fit.model(x * half))
    band = ax.collections[-1].get_paths()[0].vertices
    assert band[band[:, 0] == x[0], 1].min() < curve[0] < band[band[:, 0] == x[0], 1].max()
    residual = ax.child_axes[0].lines[-1].get_ydata()[0]
    assert residual == pytest.approx((counts[0] - curve[0]) / np.sqrt(curve[0]), abs=0.05)
    with pytest.raises(InputError, match="need differential"):
        plotting.plot_counts(VALUES, 10, residuals=True, ax=ax)


def test_the_parts_of_a_mixture_add_up():
    values = np.append(VALUES, 12 * VALUES[:300])
    fit = afc.fit_counts(values, 10, model="two_lognormals", n_mc_samples=99, rng=0)
    ax = plotting.plot_counts(values, 10, differential=True, models=fit, ax=Figure().subplots())
    whole, first, second = (line.get_ydata() for line in ax.lines[-3:])
    assert first + second == pytest.approx(whole) and min(first.max(), second.max()) > 20


@pytest.mark.parametrize("distinct", [3, 5000])
def test_residuals_with_a_threshold_for_each_burst(distinct):
    rng = np.random.default_rng(0)
    values, thresholds = (
        rng.lognormal(np.log(5), 0.5, 5000),
        rng.choice(np.geomspace(1, 4, distinct), 5000),
    )
    data = values * JY_MS, thresholds * JY_MS
    fit = afc.fit_counts(*data, model=LogNormalCounts(x_0=4 * JY_MS), n_mc_samples=99, rng=0)
    ax = plotting.plot_counts(
        *data, differential=True, models=fit, residuals=True, ax=Figure().subplots()
    )
    residuals = ax.child_axes[0].lines[-1].get_ydata()
    assert stats.chi2.sf((residuals**2).sum(), len(residuals)) > 0.01
