"""The sky through a search's injections."""

import json
import re

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling import Parameter
from astropy.table import Table
from helpers import JY_MS, digits, quiet, read, used
from scipy import stats

import astrofrbcount as afc
from astrofrbcount import modeling, population
from astrofrbcount.exceptions import FitError, InputError, ReliabilityWarning
from astrofrbcount.population import Injections, fit_injections
from validation import injection_cases as search

DRAWN, SKY = search.DRAWN_FROM, search.POPULATION
N_DRAWN, DAYS = 150_000, 90
TABLE = search.inject(N_DRAWN, np.random.default_rng(1))
SNR = search.observe("power_law", DAYS, np.random.default_rng(2))


def made(table=TABLE, **options):
    given = {"drawn_from": DRAWN, "n_drawn": N_DRAWN, "sky_fraction": 0.01}
    return Injections(table, **given | options)


def fit(injections=None, snr=SNR, threshold=10, **options):
    given = {"population": SKY, "n_mc_samples": 0, "rng": 0, "exposure": DAYS * u.day}
    return fit_injections(snr, threshold, injections=injections or made(), **given | options)


def holds(interval, truth):
    return interval[0] < truth < interval[1]


def test_the_listed_values(data):
    drawn = {"fluence": stats.pareto(1), "width": stats.lognorm(1.2)}
    injections = made(data / "injections" / "recovered.csv", drawn_from=drawn, n_drawn=80_000)
    bursts = read(data / "injections" / "bursts.csv", threshold=12)
    options = {"population": {"width": stats.lognorm(0.9, scale=1.5)}, "exposure": 150 * u.day}
    found = fit(injections, bursts, None, fluence=5 * JY_MS, **options)
    assert afc.fit_slope(bursts).alpha == digits("-1.860")
    assert (found.alpha, found.stderr) == (digits("-1.455"), digits("0.047"))
    assert (found.rate.rate.value, found.n_effective) == (digits("2048"), digits("4748"))
    assert np.ptp(u.Quantity(found.rate.confidence_interval())).value / 2 / 2048 == digits("0.037")


def test_the_raw_slope_is_biased_and_this_one_is_not():
    raw, found = afc.fit_slope(SNR, 10), fit(fluence=8 * JY_MS, n_mc_samples=199)
    assert raw.alpha + 5 * raw.stderr < -1.4
    assert holds(found.confidence_interval(0.95), -1.4) and found.pvalue > 0.05
    assert holds(found.rate.confidence_interval(0.95), 20_000 * 10**-1.4 / u.day)
    assert found.model(8 * JY_MS) == found.rate.rate


def test_the_weights_are_the_formula_s():
    found = fit(fluence=1 * JY_MS)
    alpha, fluence = found.alpha, TABLE["fluence"].data
    weights = DAYS * 0.01 * found.rate.rate.value * -alpha * fluence ** (alpha - 1) / N_DRAWN
    for name, drawn in DRAWN.items():
        weights *= (SKY[name].pdf(TABLE[name]) if name in SKY else 1) / drawn.pdf(TABLE[name])
    p, t = weights / weights.sum(), np.log(TABLE["snr"].data)
    assert weights.sum() == pytest.approx(len(SNR))
    assert p @ t == pytest.approx(np.log(SNR).mean())
    (variance, shared), _ = np.cov(t, np.log(fluence), aweights=p, ddof=0)
    own = p**2 @ (t - p @ t) ** 2
    assert found.stderr == pytest.approx(np.sqrt(variance / len(SNR) + own) / shared)


def test_a_curved_sky_is_rejected_as_a_power_law_and_fitted_by_its_model():
    snr = search.observe("lognormal", 25, np.random.default_rng(3))
    with quiet():
        assert fit(snr=snr, n_mc_samples=199).pvalue < 0.02
    found = fit(snr=snr, model="lognormal", exposure=25 * u.day, n_mc_samples=199)
    assert holds(found.confidence_interval(0.99, parameter="sigma"), 1.1) and found.pvalue > 0.01
    assert found.confidence_interval("sigma", 0.99) == found.confidence_interval(
        0.99, parameter="sigma"
    )
    law = search.TRUTHS["lognormal"][1]
    truth = 20_000 * law.sf(found.rate.fluence.value) / law.sf(0.8) / u.day
    assert holds(found.rate.confidence_interval(0.99), truth)


def test_a_power_law_on_cells_agrees_with_the_reweighted_mean():
    class Mine(modeling.CountsModel):
        amplitude, slope = (Parameter(default=value) for value in (1e4, -1.5))

        @staticmethod
        def evaluate(x, amplitude, slope):
            return amplitude * x**slope

    plain, binned = fit(), fit(model=Mine(), n_mc_samples=199)
    assert binned.parameters["slope"] == pytest.approx(plain.alpha, abs=0.4 * plain.stderr)
    assert binned.rate.rate.value == pytest.approx(plain.rate.rate.value, rel=0.01)


def _with_density():
    return Table(
        {**TABLE.columns, "q": np.prod([law.pdf(TABLE[k]) for k, law in DRAWN.items()], 0)}
    )


def test_missed_rows_units_and_densities_change_nothing():
    rng, plain = np.random.default_rng(1), fit(fluence=5 * JY_MS)
    whole = Table({name: law.rvs(N_DRAWN, random_state=rng) for name, law in DRAWN.items()})
    whole["snr"] = search.search(rng, *(whole[name].data for name in DRAWN))
    milli = TABLE.copy()
    milli["fluence"] = 1000 * milli["fluence"] * u.mJy * u.ms
    for injections in (
        made(whole),
        made(TABLE.to_pandas()),
        made(milli, drawn_from=DRAWN | {"fluence": "powerlaw:-1,800"}),
        made(_with_density(), drawn_from="q"),
    ):
        with quiet():
            other = fit(injections, fluence=5 * JY_MS)
        assert other.alpha == pytest.approx(plain.alpha)
        assert other.rate.rate.value == pytest.approx(plain.rate.rate.value)


def test_the_catalogue_s_cuts_are_applied_or_reported():
    table = Table({"snr": SNR, "dm": np.resize([100.0, 2000], len(SNR)), "rfi": 0 * SNR})
    cut = fit(snr=read(table, threshold=10, where="dm > 500"), threshold=None)
    with quiet():
        by_hand = fit(made(TABLE[TABLE["dm"] > 500]), SNR[1::2])
    assert (cut.alpha, cut.rate.rate) == (by_hand.alpha, by_hand.rate.rate)
    with pytest.warns(ReliabilityWarning, match="cannot be applied.*rfi"):
        fit(snr=read(table, threshold=10, where="rfi < 1"), threshold=None)


def test_a_survey_s_standard_cuts_and_a_flag_of_recovery(write):
    cuts = "cuts: [{reason: low DM, column: dm, at_least: 500 pc/cm3}, {reason: RFI, column: rfi, equals: 0}]"
    afc.register_survey(write(f"name: mine\nsnr_threshold: 10\n{cuts}\n", "mine.yaml"))
    bursts = Table({"snr": SNR, "dm": np.resize([100.0, 2000], len(SNR)), "rfi": 0 * SNR})
    table, rows = TABLE.copy(), np.arange(len(TABLE))
    table["rfi"], table["recovered"] = rows % 10 == 0, rows % 7 > 0
    table.rename_columns(["fluence", "snr"], ["true_fluence", "recovered_snr"])
    found = fit(made(table), read(bursts, survey="mine"), None)
    with quiet():
        by_hand = fit(
            made(TABLE[(TABLE["dm"] >= 500) & (rows % 10 > 0) & (rows % 7 > 0)]), SNR[1::2]
        )
    assert (found.alpha, found.rate.rate) == (by_hand.alpha, by_hand.rate.rate)


def flagged(write, rule):
    cuts = f"cuts: [{{reason: RFI, column: rfi, {rule}}}]"
    afc.register_survey(write(f"name: mine\nsnr_threshold: 10\n{cuts}\n", "mine.yaml"))
    return lambda *cells: read(
        Table({"snr": SNR, "rfi": np.resize(cells, len(SNR))}), survey="mine"
    )


@pytest.mark.parametrize("rule", ["equals: 0", "below: 1"])
@pytest.mark.parametrize(
    ("good", "other", "is_gap"),
    [
        (0, 2, False),
        ("0", "2", False),
        ("False", "yes", False),
        ("0", "", True),
        ("no", "", True),
        ("FALSE", "NA", True),
        (0, -999, True),
    ],
)
def test_a_flag_means_the_same_for_injections_as_for_bursts(write, rule, good, other, is_gap):
    bursts = flagged(write, rule)(good, good, other)
    assert bursts["use"].sum() == len(SNR) - len(SNR) // 3
    table, rows = TABLE.copy(), np.arange(len(TABLE))
    fails = (rows > 2000) & (rows % 3 == 0)  # none among the first rows
    table["rfi"] = np.where(fails, other, good)
    with quiet():
        found, by_hand = fit(made(table), bursts, None), fit(made(TABLE[~fails]), used(bursts))
    assert (found.alpha, found.rate.rate) == (by_hand.alpha, by_hand.rate.rate)
    gaps = f"{np.count_nonzero(fails & (TABLE['snr'] > 0))} recovered injections have no rfi"
    assert (gaps in str(found.notes)) == is_gap


def test_a_flag_that_cannot_be_read_is_named(write):
    bursts, table = flagged(write, "equals: 0"), TABLE.copy()
    with pytest.raises(InputError, match="row 3.*'maybe' is not a number"):
        bursts("no", "yes", "maybe")
    with pytest.raises(InputError, match="row 2.*'no' is not a number"):
        bursts("3.2", "no")
    table["rfi"] = np.resize(["1", ""], len(table))
    with pytest.raises(InputError, match="recovered injections have no rfi to cut on"):
        fit(made(table), bursts("no"), None)


def test_injections_with_no_value_for_a_condition_warn():
    bursts = read(Table({"snr": SNR, "dm": 0 * SNR + 600}), threshold=10, where="dm > 1")
    table = TABLE.copy()
    table["dm"][::5] = np.nan
    with pytest.warns(ReliabilityWarning, match="recovered injections have no dm to cut on"):
        found = fit(made(table), bursts, None)
    assert (found.rate.rate / fit().rate.rate).value == pytest.approx(1.25, rel=0.03)


@pytest.mark.parametrize("injected", ["exact", "cut, then rounded", "rounded, then cut"])
@pytest.mark.parametrize("seen", ["exact", "cut, then rounded", "rounded, then cut"])
def test_the_advice_on_rounding_gives_the_right_result(seen, injected):
    def listed(snr, how):
        return snr if how == "exact" else np.round(snr) * (snr >= (13 if how[0] == "c" else 12.5))

    table, snr = TABLE.copy(), listed(SNR, seen)
    table["snr"] = listed(np.asarray(TABLE["snr"]), injected)
    with quiet():
        notes = str(fit(made(table), snr[snr > 0], 13).notes)
    assert ("between two steps, at 13.5" in notes) == (seen != "exact" or injected != "exact")
    assert "lower S/N than any" not in notes or (seen == "exact" and injected != "exact")
    table["snr"] = np.round(table["snr"])
    advised, exact = fit(made(table), np.round(snr[snr > 0]), 13.5), fit(threshold=13.5)
    assert advised.alpha == pytest.approx(exact.alpha, abs=0.005)
    assert advised.rate.rate.value == pytest.approx(exact.rate.rate.value, rel=0.02)


def test_a_saved_table_keeps_its_cuts(tmp_path):
    table = Table({"snr": SNR, "dm": np.resize([100.0, 2000], len(SNR))})
    bursts = read(table, threshold=10, where="dm > 500")
    bursts.write(tmp_path / "saved.csv")
    rates = [
        fit(snr=own, threshold=None).rate.rate for own in (bursts, read(tmp_path / "saved.csv"))
    ]
    assert rates[0] == rates[1]


def test_a_cut_keeps_the_catalogue_s_unit_and_says_if_it_falls_on_true_values():
    table = Table({"snr": SNR, "width": np.resize([1.0, 5], len(SNR)), "fluence": SNR / 9})
    seconds, drawn = TABLE.copy(), DRAWN | {"width": "lognormal:0.0015,1.2"}
    seconds["width"] = seconds["width"] / 1000 * u.s
    options = {"snr": read(table, threshold=10, where="width < 3"), "threshold": None}
    with pytest.warns(ReliabilityWarning, match="measured width"):
        plain = fit(**options)
        other = fit(
            made(seconds, drawn_from=drawn),
            population=SKY | {"width": "lognormal:0.002,0.8"},
            **options,
        )
    assert other.rate.rate.value == pytest.approx(plain.rate.rate.value)
    with pytest.warns(ReliabilityWarning, match="cannot be applied.*fluence"):
        fit(snr=read(table, threshold=10, where="fluence > 1.2"), threshold=None)


def test_properties_can_be_named_by_their_columns():
    table = TABLE.copy()
    table.rename_column("dm", "DM")
    drawn, sky = ({k.replace("dm", "DM"): v for k, v in own.items()} for own in (DRAWN, SKY))
    assert fit(made(table, drawn_from=drawn), population=sky).notes == ()


def test_a_higher_cut_is_a_higher_threshold():
    assert fit(s_cut=2).alpha == pytest.approx(fit(threshold=20).alpha)


def _drawn_again(fluence):
    rng, drawn = np.random.default_rng(4), DRAWN | {"fluence": fluence}
    table = Table({name: law.rvs(N_DRAWN, random_state=rng) for name, law in drawn.items()})
    table["snr"] = search.search(rng, *(table[name].data for name in drawn))
    return made(table[table["snr"] >= 10], drawn_from=drawn)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit(made(TABLE[: len(TABLE) // 10], n_drawn=N_DRAWN // 10)), "only.*effective"),
        (lambda: fit(_drawn_again(stats.pareto(1, scale=4))), "start too bright"),
        (lambda: fit(_drawn_again(stats.truncpareto(1, 80, scale=0.8))), "stop too faint"),
        (lambda: fit(population=SKY | {"dm": "uniform:50,5000"}), "40% of the population has a dm"),
        (lambda: fit(population={"dm": SKY["dm"]}), "injected distribution of width"),
        (lambda: fit(made(TABLE[TABLE["fluence"] < 60])), "stop too faint"),
        (lambda: fit(made(TABLE[TABLE["width"] < 2])), "population has a width outside"),
        (
            lambda: fit(made(_with_density(), drawn_from="q"), population={"width": SKY["width"]}),
            "times the bursts that there are",
        ),
        (lambda: made(n_drawn=len(TABLE)), "n_drawn counts the draws that were missed"),
        (lambda: fit(fluence=0.01 * JY_MS), "an extrapolation"),
    ],
)
def test_a_guard_warns(call, words):
    with pytest.warns(ReliabilityWarning) as caught:
        call()
    assert any(re.search(words, str(w.message)) for w in caught)


def test_the_injected_distribution_can_be_meant():
    assert fit(population={"width": None, "dm": SKY["dm"]}).notes == ()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: made(n_drawn=None), "give n_drawn"),
        (lambda: made(n_drawn=5), "but the table lists"),
        (lambda: made(drawn_from={"width": DRAWN["width"]}), "must map 'fluence'"),
        (lambda: made(drawn_from={"fluence": stats.pareto}), "frozen"),
        (lambda: made(drawn_from={"fluence": "powerlaw:1,1"}), "which is negative"),
        (lambda: fit(made(sky_fraction=None)), "sky_fraction"),
        (lambda: fit(exposure=None, fluence=1 * JY_MS), "needs the exposure"),
        (lambda: fit(threshold=np.resize([10, 11], len(SNR))), "share one threshold"),
        (lambda: fit(model=modeling.PowerLawCounts(fixed={"amplitude": True})), "cannot be fixed"),
        (lambda: fit(noise=1), "noise"),
        (lambda: fit(population={"scattering": "lognormal:1,1"}), "does not say how"),
        (lambda: fit(made(drawn_from=DRAWN | {"fluence": "powerlaw:-1,3"})), "no density"),
        (lambda: fit(snr=np.full(50, 1e5)), "brighter than the injections"),
    ],
)
def test_a_refusal(call, words):
    with quiet(), pytest.raises((InputError, FitError), match=words):
        call()


def test_simulated_injections_give_back_a_simulated_survey_s_sky():
    survey = afc.Survey(
        "mine", 10, fluence_threshold=2 * JY_MS, width=1 * u.ms, beam=afc.get_survey("askap").beam,
        exposure=2000 * u.day,
    )  # fmt: skip
    widths = stats.lognorm(0.5, scale=3)
    sky = modeling.PowerLawCounts(1000 / u.day, 5 * JY_MS, -1.5)
    bursts = population.simulate_survey(sky, survey, width=widths.rvs(5000, 1) * u.ms, rng=1)
    drawn = {"fluence": "powerlaw:-0.7,1", "width": "lognormal:3,0.7"}
    injections = population.simulate_injections(survey, drawn_from=drawn, n_drawn=400_000, rng=2)
    options = {"population": {"width": widths}, "exposure": survey.exposure, "fluence": 5 * JY_MS}
    found = fit(injections, bursts, None, **options)
    assert holds(found.confidence_interval(0.99), -1.5)
    assert holds(found.rate.confidence_interval(0.99), 1000 / u.day)


def test_its_rate_forecasts():
    found = fit(fluence=8 * JY_MS)
    options = {"beam": 412.53 * u.deg**2, "fluence_threshold": 8 * JY_MS, "exposure": 100 * u.day}
    with pytest.warns(ReliabilityWarning, match="this search is taken to have none"):
        forecast = population.expected_bursts(found.rate, rng=0, **options)
    assert forecast.expected == pytest.approx(found.rate.rate.value, rel=1e-3)


def test_the_command(run, tmp_path):
    TABLE["fluence", "width", "snr"].write(tmp_path / "injected.fits")
    Table({"snr": SNR}).write(tmp_path / "bursts.csv")
    status, out, _ = run(
        "analyze", tmp_path / "bursts.csv", "--threshold", 10, "--replicates", 99, "--json",
        "--injections", tmp_path / "injected.fits", "--drawn-from", "powerlaw:-1,0.8",
        "--drawn-from", "width=lognormal:1.5,1.2", "--population", "width=lognormal:2,0.8",
        "--n-drawn", N_DRAWN, "--sky-fraction", 0.01, "--exposure", "90 d", "--rate-above", 8,
        "--output", tmp_path / "report",
    )  # fmt: skip
    results = json.loads(out)
    same = fit(population={"width": SKY["width"], "dm": None}, fluence=8 * JY_MS)
    assert status == 0 and results["injections"]["alpha"] == pytest.approx(same.alpha)
    assert results["injections"]["rate"]["rate"] == pytest.approx(same.rate.rate.value)
    assert results["combined"]["alpha"] < -1.55 and results["significant"] == []
    assert {"recovery.pdf", "injection_fit.png"} <= {
        file.name for file in (tmp_path / "report").iterdir()
    }
    assert run("analyze", "--n-drawn", 5)[2].count("needs --injections") == 1


def test_chimes_injections_are_found_above_an_rfi_grade():
    table = Table(
        {
            "bonsai_snr": [12, 12, 35, np.nan, 20],
            "l2_rfi_grade": [9, 6, 2, np.nan, 8],
            "fluence_jy_ms_inj": [2.0, 3, 4, 5, 6],
            "pulse_width_ms_det": [8.0] * 5,
            "pulse_width_ms_inj": [1.0, 2, 3, 4, 5],
            "tau_1_ghz_ms_inj": [0.1, 0.1, 0.1, 0.1, 1.4],
        }
    )
    drawn = {"fluence": "uniform:1,7", "width": "uniform:0,6", "scattering": "uniform:0,2"}
    with pytest.warns(ReliabilityWarning, match="l2_rfi_grade is above 7"):
        injections = made(table, drawn_from=drawn, n_drawn=5)
    assert injections.snr.tolist() == [12, 0, 35, 0, 20]
    assert injections.fluence.value.tolist() == [2, 3, 4, 5, 6]
    assert injections._table.values("width")[0].tolist() == [1, 2, 3, 4, 5]
    # 1.4 ms at 1 GHz is 10.8 ms at the 600 MHz of the cut.
    assert injections._table.passes_cut(afc.get_survey("chime").cuts[-1]).tolist() == [
        1,
        1,
        1,
        1,
        0,
    ]


def test_bursts_far_above_every_injection():
    with pytest.warns(ReliabilityWarning, match="1 burst is over 2 times that of any injection"):
        fit(snr=np.append(SNR, 3 * TABLE["snr"].max()))


def test_a_law_that_is_not_that_of_the_draws():
    fluence = stats.pareto(1).rvs(3000, random_state=0)
    table = Table({"fluence": fluence, "snr": np.where(fluence > 2, 5 * fluence, 0)})
    made(table, drawn_from={"fluence": "powerlaw:-1,1"}, n_drawn=3000)
    with pytest.warns(ReliabilityWarning, match="does not follow drawn_from"):
        made(table, drawn_from={"fluence": "powerlaw:-0.85,1"}, n_drawn=3000)
    with pytest.warns(ReliabilityWarning, match="smaller share of the bright draws"):
        made(table[fluence > 2], drawn_from={"fluence": "powerlaw:-0.5,1"}, n_drawn=30_000)


def test_a_rate_above_an_absurd_fluence():
    for fluence in (1e300, 1e90):
        with pytest.raises(InputError, match="far"):
            fit(fluence=fluence * JY_MS)
