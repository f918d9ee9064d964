"""The figures."""

from functools import cache
from pathlib import Path

import astropy.units as u
import matplotlib
import numpy as np
import pytest
from astropy.table import QTable, Table
from helpers import JY_MS, power_law, quiet
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import astrofrbcount as afc
from astrofrbcount import modeling, plotting, population
from astrofrbcount.exceptions import DataWarning
from validation import injection_cases as search
from validation import repeater_cases

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
VALUES = power_law(0, 200)
BURSTS = afc.load_sample()
BOUNDED = modeling.BrokenPowerLawCounts(bounds={"x_break": (5, 40)}, fixed={"alpha_1": True})


def through_injections():
    rng = np.random.default_rng(0)
    injections = population.Injections(
        search.inject(30_000, rng), drawn_from=search.DRAWN_FROM, n_drawn=30_000
    )
    options = {"injections": injections, "population": search.POPULATION, "n_mc_samples": 0}
    return (population.fit_injections(search.observe("power_law", 10, rng), 10, **options),)


def in_time():
    rng = np.random.default_rng(0)
    log = repeater_cases.observing_log(rng, 40)
    return repeater_cases.arrivals(rng, log, 60, 1.0), log


def with_a_log():
    times, log = in_time()
    table = Table({"mjd": times, "snr": np.full(len(times), 12.0)})
    return (population.burst_rate(table, 10, observations=log, rng=0),)


@cache
def of_a_population():
    with quiet():
        return (population.fit_population([EXAMPLES / "Array.ecsv"], rng=0),)


def of_campaigns():
    with quiet():
        bursts = afc.read_catalog(EXAMPLES / "detections.csv", value="fluence")
        return (population.fit_campaigns(bursts, EXAMPLES / "campaigns.csv", n_mc_samples=0),)


ARGUMENTS = {
    "plot_campaigns": of_campaigns,
    "plot_energy_function": of_a_population,
    "plot_profiles": of_a_population,
    "plot_redshift_dm": of_a_population,
    "plot_local_slope": lambda: (VALUES, 10),
    "plot_burst_rate": with_a_log,
    "plot_waiting_times": lambda: (population.fit_repetition(*in_time(), n_mc_samples=0),),
    "plot_injection_fit": through_injections,
    "plot_recovery": through_injections,
    "plot_break_fluence": lambda: (),
    "plot_break_profile": lambda: (population.fit_sky_counts(BURSTS, BOUNDED),),
    "plot_counts": lambda: (BURSTS,),
    "plot_forecast": lambda: (
        population.expected_bursts(population.all_sky_rate("askap"), "askap"),
    ),
    "plot_likelihood": lambda: (afc.compare_slopes(BURSTS, noise=1).fits,),
    "plot_model_comparison": lambda: (
        afc.compare_models(VALUES * JY_MS, 10 * JY_MS, n_mc_samples=0),
    ),
    "plot_null_distribution": lambda: (afc.goodness_of_fit(BURSTS, rng=0),),
    "plot_sky_rate": lambda: ([population.all_sky_rate(name) for name in ("parkes", "askap")],),
    "plot_threshold_scan": lambda: (afc.scan_threshold(BURSTS, s_cut=[1, 2, 99]),),
    "plot_threshold_search": lambda: (
        afc.select_threshold(VALUES * JY_MS, n_mc_samples=20, rng=0),
    ),
    "plot_trend": lambda: (afc.slope_trend(VALUES, np.arange(1.0, 201), threshold=10),),
}


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("name", plotting.__all__)
def test_every_figure(name, ax):
    arguments, settings = ARGUMENTS[name](), dict(matplotlib.rcParams)
    assert getattr(plotting, name)(*arguments, ax=ax) is ax
    assert not pyplot.get_fignums()
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel() and ax.get_ylabel() and ax.lines
    pyplot.close(getattr(plotting, name)(*arguments).figure)
    assert dict(matplotlib.rcParams) == settings


def line(ax, label):
    return next(item for item in ax.lines if label in item.get_label()).get_xydata()


def test_the_curves_pass_through_the_count_at_the_threshold(ax):
    values = [5, 7, 10, 12, 15, 40] * JY_MS
    model = modeling.CountsFitter()(
        modeling.PowerLawCounts(), values, threshold=10 * JY_MS, exposure=1 * u.day
    )
    plotting.plot_counts(values, 10 * JY_MS, models=model, exposure=1 * u.day, ax=ax)
    assert line(ax, "$n$ = 4") == pytest.approx(
        np.array([[10, 4], [12, 3], [15, 2], [40, 1]]) / [1, 24]
    )
    for label in ("alpha", "PowerLawCounts"):
        assert line(ax, label)[0] == pytest.approx([10, 4 / 24])
    assert "Jy" in ax.get_xlabel() and "h$^{-1}$" in ax.get_ylabel()


def test_scaled_to_euclidean(ax):
    plotting.plot_counts(10 * (np.arange(1, 51) / 50) ** (-1 / 1.5), 10, euclidean=True, ax=ax)
    assert line(ax, "$n$")[:, 1] == pytest.approx(50)


def test_the_fit_is_drawn_with_its_selection_effects(ax):
    plotting.plot_counts(VALUES, 10, s_max=3, ax=ax)
    fit = afc.fit_slope(VALUES, 10, s_max=3)
    x, drawn = line(ax, "alpha").T
    assert drawn == pytest.approx(
        fit.n * ((x / 10) ** fit.alpha - 3**fit.alpha) / (1 - 3**fit.alpha)
    )


def test_every_model_is_drawn_rightly_or_refused(ax):
    models = [modeling.PowerLawCounts(200, 10, alpha) for alpha in (-1, -2)]
    plotting.plot_counts(VALUES, 10, models=models, s_max=2, ax=ax)
    for label in ("Counts 1", "Counts 2"):
        assert line(ax, label)[0] == pytest.approx([10, (VALUES <= 20).sum()])
    with pytest.raises(ValueError, match="needs the exposure"):
        plotting.plot_counts(VALUES, 10, models=modeling.PowerLawCounts(1 / u.day), ax=ax)


def test_series_differ_without_colour(ax):
    plotting.plot_counts(BURSTS, by="survey", ax=ax)
    styles = {(item.get_marker(), item.get_linestyle()) for item in ax.lines}
    assert styles == {("o", "None"), ("s", "None"), ("None", "-"), ("None", "--")}


def test_the_power_law_is_drawn_at_half_the_statistic_below_an_unbinned_break(ax):
    with quiet():
        fit = population.fit_sky_counts(BURSTS, n_mc_samples=0)
    plotting.plot_break_profile(fit, ax=ax)
    assert line(ax, "best single power law")[0, 1] == pytest.approx(-fit.statistic / 2)
    assert not fit.located and not any("95%" in item.get_label() for item in ax.lines)


def test_a_binned_break_is_never_drawn_below_the_power_law_that_it_contains(ax, data):
    names = "CRAFT_class_I_and_II", "CRAFT_ICS_1300", "parkes_mb_class_I_and_II"
    files = [data / "zdm" / f"{name}.ecsv" for name in names]
    with quiet():
        fit = population.fit_sky_counts(files, use_exposure=True, n_mc_samples=0)
    plotting.plot_break_profile(fit, ax=ax)
    lowest = line(ax, "broken power law")[:, 1].min()
    assert lowest < -fit.statistic / 2 - 0.3  # the unbinned power law would cut the curve
    assert lowest - 0.5 < line(ax, "best single power law")[0, 1] <= lowest


def test_rates_stand_at_their_effective_thresholds(ax):
    rate, model = population.all_sky_rate("askap"), population.CosmologicalCounts()
    none = population.all_sky_rate("askap", n=0, exposure=9 * u.day)
    plotting.plot_sky_rate([rate, none], models={"cosmos": model}, published=True, ax=ax)
    point = ax.containers[0].lines[0].get_xydata()[0]
    assert point == pytest.approx(
        [rate.effective_threshold.value, rate.model(rate.effective_threshold).value]
    )
    x, drawn = line(ax, "cosmos").T
    assert drawn == pytest.approx(model(x * JY_MS).value)
    assert len(ax.containers) == 2 + len(population.published_rates())


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


WITH_NO_LEGEND = {"plot_energy_function", "plot_local_slope", "plot_profiles", "plot_redshift_dm"}


@pytest.mark.parametrize("name", sorted(set(plotting.__all__) - WITH_NO_LEGEND))
def test_the_caller_sets_colours_and_labels_and_the_legend_covers_no_data(name):
    figure = Figure(figsize=(5.4, 3.9), layout="constrained")
    ax = getattr(plotting, name)(
        *ARGUMENTS[name](), colors="lime", labels=["Mine"], ax=figure.subplots()
    )
    assert "Mine" in legend_of(ax)

    def pixels():
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[::-1, :, :3].copy()

    assert (pixels() == (0, 255, 0)).all(axis=2).any()
    figure.set_layout_engine("none")
    left, bottom, right, top = ax.get_legend().get_window_extent().extents.astype(int)
    ax.get_legend().remove()
    ax.set_axis_off()
    assert (pixels()[bottom:top, left:right] == 255).all()


@pytest.mark.parametrize(
    ("column", "unit", "label"),
    [
        ("energy_1e36erg", None, r"Energy ($\mathrm{10^{36}\,erg}$)"),
        ("E", u.erg, r"Energy ($\mathrm{erg}$)"),
        ("peak_flux", u.Jy, r"Peak flux ($\mathrm{Jy}$)"),
        ("width_ms", None, r"Width ($\mathrm{ms}$)"),
        ("snr", None, "S/N"),
        ("DM_MW", None, "DM MW"),
        ("width_min", None, "Width min"),
        ("Fluence_Jy_ms", None, r"Fluence ($\mathrm{Jy\,ms}$)"),
    ],
)
def test_an_axis_has_a_paper_s_words(ax, column, unit, label):
    table = QTable({column: VALUES * (unit or 1)})
    assert plotting.plot_counts(table, 10 * (unit or 1), value=column, ax=ax).get_xlabel() == label


def test_surveys_have_their_names_in_print_and_a_panel_each(ax):
    plotting.plot_counts(BURSTS, by="survey", labels={"Parkes": "Murriyang"}, ax=ax)
    assert {text.partition(",")[0] for text in legend_of(ax)} == {"Murriyang", "ASKAP fly's eye"}
    assert ax.get_xlabel().startswith("S/N divided by threshold")
    scans = dict.fromkeys(("dsa110", "fast", "chime"), afc.scan_threshold(VALUES, 10))
    panels = plotting.plot_threshold_scan(scans, ax=Figure().subplots()).figure.axes
    assert [legend_of(panel) for panel in panels] == [["DSA-110"], ["FAST"], ["CHIME/FRB"]]


def test_labels_and_colours_follow_the_order_of_drawing(ax):
    rates = [population.all_sky_rate(name) for name in ("parkes", "askap")]
    colours = ["red", "blue", "green"]
    plotting.plot_sky_rate(rates, models=rates[0].model, colors=colours, labels=colours, ax=ax)
    points = {bars.get_label(): bars.lines[0].get_color() for bars in ax.containers}
    assert legend_of(ax) == colours and points == {"red": "red", "blue": "blue"}
    ax = Figure().subplots()
    plotting.plot_counts(
        BURSTS, by="survey", models={"m": modeling.PowerLawCounts()}, colors=colours, ax=ax
    )
    assert [item.get_color() for item in ax.lines if item.get_label() == "m"] == ["green"]


def test_a_second_figure_on_the_same_axes_keeps_the_first(ax):
    plotting.plot_counts(VALUES, 10, labels=["A", ""], colors=(0.1, 0.2, 0.5), ax=ax)
    plotting.plot_counts(VALUES[:6], 10, labels=["B", ""], ax=ax)
    assert legend_of(ax) == ["A", "B"] and ax.get_ylim()[1] > len(VALUES)
    with pytest.warns(DataWarning, match="these axes show S/N, but"):
        plotting.plot_counts(BURSTS, ax=ax)
    with pytest.warns(DataWarning, match="labels has Arecibo"):
        plotting.plot_counts(BURSTS, by="survey", labels={"parkes": "P", "Arecibo": "A"})


def test_panels_in_axes_that_were_placed_by_hand():
    scans, figure = dict.fromkeys("ab", afc.scan_threshold(VALUES, 10)), Figure()
    plotting.plot_threshold_scan(scans, labels=["A", "B"], ax=figure.add_axes((0.5, 0.2, 0.4, 0.6)))
    assert [legend_of(panel) for panel in figure.axes] == [["A"], ["B"]]
    assert [panel.get_position().x0 for panel in figure.axes] == pytest.approx([0.5, 0.5])
