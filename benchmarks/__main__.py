"""Time the package beside its peers, in one run and on one thread: ``make bench``.

Only ratios are reported, because times do not carry over between machines. With
``ARGS=--write`` the table replaces the one in the manual.
"""

import argparse
import contextlib
import csv
import io
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import igraph
import numpy as np
import powerlaw
from astropy.table import Table
from scipy import optimize, special, stats

import astrofrbcount as afc
from validation import injection_cases, population_cases, sky_cases

TABLE = Path(__file__).resolve().parents[1] / "docs" / "guide" / "speed.csv"


def seconds(*calls, repeat=5):
    """Return each call's shortest time; they take turns, so that all meet the same load."""
    best = [np.inf] * len(calls)
    for _ in range(repeat):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def power_law(n):
    return 10 * np.random.default_rng(n).random(n) ** (-1 / 1.5)


def with_body(n):
    """Half a power law, and half a flat body below it."""
    return np.append(np.random.default_rng(0).uniform(1, 10, n // 2), power_law(n - n // 2))


def faster(work, peer, ours, theirs, goal=None):
    ratio = theirs / ours
    met = "" if goal is None else "yes" if ratio >= goal else "no"
    return (
        work,
        peer,
        f"{float(f'{ratio:.2g}'):g}× as fast",
        "" if goal is None else f"at least {goal}×",
        met,
    )


def slower(work, peer, ours, theirs, goal):
    ratio = ours / theirs
    return work, peer, f"{ratio:.1f}× as long", f"at most {goal}×", "yes" if ratio <= goal else "no"


def memory(work, call, goal):
    peak = peak_megabytes(call)
    return work, "", f"{peak:.0f} MB", f"under {goal} MB", "yes" if peak < goal else "no"


def fits():
    values = power_law(10**6)
    times = seconds(
        lambda: afc.fit_slope(values, 10),
        lambda: stats.pareto.fit(values, floc=0, fscale=10),
        repeat=30,
    )
    yield faster("fit_slope, 1,000,000 values", "scipy.stats.pareto.fit", *times, 1)
    small, large = power_law(1000), power_law(100_000)
    times = seconds(
        lambda: afc.fit_slope(large, 10, noise=1), lambda: afc.fit_slope(small, 10, noise=1)
    )
    yield slower("fit_slope with noise, 100,000 values", "itself at 1,000", *times, 120)


def goodness():
    for n, goal in ((24, 15), (500, 3)):
        values = power_law(n)
        known = {"known_params": {"loc": 0}, "statistic": "ks", "n_mc_samples": 10_000}
        times = seconds(
            lambda v=values: afc.goodness_of_fit(v, 10, n_mc_samples=10_000),
            lambda v=values, k=known: stats.goodness_of_fit(stats.expon, np.log(v / 10), **k),
        )
        work = f"goodness_of_fit, K-S, n = {n}, 10,000 replicates"
        yield faster(work, "scipy.stats.goodness_of_fit", *times, goal)


def searches():
    def theirs(values, replicates):
        # igraph runs 0.25 / p_precision**2 bootstrap searches after its own.
        precision = 0.5 / np.sqrt(replicates + 0.01)
        return lambda: igraph.power_law_fit(values, method="continuous", p_precision=precision)

    for shape, make in (("a power law", power_law), ("a body and a tail", with_body)):
        values, million = make(100_000), make(10**6)
        ours, larger = seconds(*(lambda v=v: afc.select_threshold(v) for v in (values, million)))
        five = seconds(theirs(values.tolist(), 4), repeat=1)[0]
        yield faster(
            f"select_threshold, 100,000 values, {shape}", "one igraph search", ours, five / 5, 25
        )
        work = f"select_threshold, 1,000,000 values, {shape}"
        yield slower(work, "itself at 100,000", larger, ours, 20)
    yield memory(work, lambda: afc.select_threshold(million), 500)

    values = with_body(10_000)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        peer = seconds(lambda: powerlaw.Fit(values).power_law.alpha, repeat=1)[0]
    ours = seconds(lambda: afc.select_threshold(values))[0]
    yield faster("select_threshold, 10,000 values", "powerlaw.Fit", ours, peer)

    for shape, make in (("a power law", power_law), ("a body and a tail", with_body)):
        values = make(500)
        times = seconds(
            lambda v=values: afc.select_threshold(v, n_mc_samples=10_000, progress=False),
            theirs(values.tolist(), 10_000),
            repeat=2,
        )
        yield faster(f"select_threshold, n = 500, 10,000 replicates, {shape}", "igraph", *times, 1)


def two_modes(rng, n):
    """Values above 1 that are like the energies of FRB 20121102A."""
    faint, bright = rng.lognormal(0.74, 0.44, 2 * n), rng.lognormal(2.36, 1, 2 * n)
    values = np.where(rng.random(2 * n) < 0.6, faint, bright)
    return values[values >= 1][:n]


def plain_distance(values):
    """Fit two log-normals from the truth, as a user would with scipy; return the K-S distance."""
    log_x = np.sort(np.log(values))

    def above(p, at):
        return p[4] * special.ndtr((p[0] - at) / p[1]) + (1 - p[4]) * special.ndtr(
            (p[2] - at) / p[3]
        )

    def gaussian(mean, sigma):
        return np.exp(-(((log_x - mean) / sigma) ** 2) / 2) / sigma

    def cost(p):
        density = p[4] * gaussian(*p[:2]) + (1 - p[4]) * gaussian(*p[2:4])
        return len(log_x) * np.log(above(p, 0)) - np.log(density).sum()

    bounds = [(-5, 5), (0.1, 5)] * 2 + [(0.01, 0.99)]
    p = optimize.minimize(cost, [0.74, 0.44, 2.36, 1, 0.6], method="L-BFGS-B", bounds=bounds).x
    steps = np.arange(len(log_x)) / len(log_x) - (1 - above(p, log_x) / above(p, 0))
    return max(-steps.min(), steps.max() + 1 / len(log_x))


def models():
    values = power_law(1000)
    ours = seconds(
        lambda: afc.compare_models(values, 10, n_mc_samples=999, progress=False), repeat=2
    )
    met = "yes" if ours[0] < 20 else "no"
    yield "compare_models, n = 1000, 999 replicates", "", f"{ours[0]:.1f} s", "seconds", met

    def test(values):
        options = {"model": "two_lognormals", "n_mc_samples": 999, "progress": False, "rng": 0}
        return lambda: afc.goodness_of_fit(values, 1, **options)

    rng = np.random.default_rng(0)
    small, large = test(two_modes(rng, 1540)), test(two_modes(rng, 100_000))
    ours, larger = seconds(small, large, repeat=3)
    theirs = seconds(lambda: [plain_distance(two_modes(rng, 1540)) for _ in range(999)], repeat=1)
    work = "goodness_of_fit, two log-normals, n = {:,}, 999 replicates"
    yield faster(work.format(1540), "a loop over scipy's L-BFGS-B", ours, theirs[0], 30)
    yield slower(work.format(100_000), "itself at 1,540", larger, ours, 5)
    yield memory(work.format(100_000), large, 500)

    values, options = power_law(2000), {"progress": False, "rng": 0}
    times = seconds(
        lambda: afc.compare_models(values, 10, noise=1, **options),
        lambda: afc.compare_models(values, 10, **options),
        repeat=3,
    )
    yield slower(
        "compare_models with noise, n = 2000, 999 replicates", "itself with no noise", *times, 3
    )


def sky():
    table, surveys = sky_cases.three_surveys("power_law", 1000, np.random.default_rng(0))
    options = sky_cases.OPTIONS | {"surveys": surveys, "use_exposure": True, "progress": False}
    times = seconds(
        lambda: afc.population.fit_sky_counts(table, rng=0, **options),
        lambda: afc.compare_models(table, rng=0, progress=False),
        repeat=3,
    )
    yield slower("fit_sky_counts, three surveys, 1000 bursts", "compare_models", *times, 2)

    def whole_fit(n_surveys):
        table, surveys = sky_cases.many_surveys(n_surveys, 100, np.random.default_rng(0))
        given = options | {"surveys": surveys, "rng": 0}
        return lambda: str(afc.population.fit_sky_counts(table, **given))

    work, many = "fit_sky_counts with its intervals, 30 surveys", whole_fit(30)
    yield slower(work, "itself with 3", *seconds(many, whole_fit(3), repeat=2), 15)
    yield memory(work, many, 500)


#: Run by a Python that has zdm: the seconds of one step of its MCMC, for three surveys.
ZDM_STEP = """
import contextlib, io, time, numpy
from zdm import MCMC, loading, states
step = dict(sfr_n=1.2, alpha=1.0, lmean=2.2, lsigma=0.5, lEmax=41.4, gamma=-1.0, logF=-0.5)
with contextlib.redirect_stdout(io.StringIO()):
    state = states.load_state("JamesH022")
    surveys = loading.surveys_and_grids(init_state=state, survey_names=NAMES)[0]
    bounds, start = {name: {"min": -99, "max": 99} for name in step}, time.perf_counter()
    MCMC.calc_log_posterior(numpy.array([*step.values()]), state, bounds, [surveys, []], Pn=True)
print(time.perf_counter() - start, loading.__file__)
"""
ZDM_SURVEYS = ["CRAFT_class_I_and_II", "CRAFT_ICS_1300", "parkes_mb_class_I_and_II"]


def population():
    """The rows beside zdm need ZDM_PYTHON, the path of a Python that can import it."""

    def fit_of(n):
        survey = population_cases.SURVEYS[1][0]
        table, survey = population_cases.observe(survey, n, np.random.default_rng(0))
        return lambda: afc.population.fit_population(table, surveys=[survey]).to_table()

    times = seconds(fit_of(10_000), fit_of(1000), repeat=1)
    yield slower("fit_population, 10,000 bursts with redshifts", "itself at 1,000", *times, 10)
    if not (python := os.environ.get("ZDM_PYTHON")):
        return
    code = f"NAMES = {ZDM_SURVEYS}{ZDM_STEP}"
    peer, module = subprocess.check_output([python, "-c", code], text=True).split()[-2:]
    files = [Path(module).parent / "data" / "Surveys" / f"{name}.ecsv" for name in ZDM_SURVEYS]
    fit = afc.population.fit_population(files)
    # A sampler's steps. The time includes making the tables for each new range of the feedback.
    steps = fit.model.parameters * np.random.default_rng(0).lognormal(0, 0.1, (500, 8))
    ours = seconds(lambda: [fit.log_likelihood_function(row) for row in steps], repeat=1)[0]
    work = "the population's likelihood, three surveys, new parameters"
    yield faster(work, "one evaluation in zdm", ours / len(steps), float(peer), 1000)
    code = "import resource, sys; from astrofrbcount.cli import main; main(sys.argv[1:]); "
    code += "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)"
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", code, "population", *files], text=True)
    work, peak = "astrofrbcount population, start to finish", float(output.split()[-1])
    yield slower(work, "one evaluation in zdm", time.perf_counter() - start, float(peer), 2)
    yield work, "", f"{peak:.0f} MB", "under 500 MB", "yes" if peak < 500 else "no"


def injections():
    rng, n_drawn = np.random.default_rng(0), 5_700_000
    table, snr = injection_cases.inject(n_drawn, rng), injection_cases.observe("power_law", 90, rng)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "injections.csv"
        table = table[: 10**6]
        table.round(5)
        table.write(path)

        def fit():
            given = afc.population.Injections(
                path, drawn_from=injection_cases.DRAWN_FROM, n_drawn=n_drawn
            )
            afc.population.fit_injections(
                snr, 10, injections=given, population=injection_cases.POPULATION, progress=False
            )

        work = f"fit_injections, {len(table):,} of them, with their reading"
        yield slower(
            work, "astropy's Table.read", *seconds(fit, lambda: Table.read(path), repeat=3), 5
        )
        yield memory("the same", fit, 1000)


def start_up():
    commands = (["-m", "astrofrbcount", "analyze"], ["-c", "import astropy.table"])
    with tempfile.TemporaryDirectory() as cache:
        # After their first turn both run from bytecode, as an installed package does.
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        calls = [
            lambda c=c: subprocess.run(
                [sys.executable, *c], check=True, capture_output=True, env=env
            )
            for c in commands
        ]
        # On a shared machine the shorter command meets a quiet moment sooner, so take many turns.
        times = seconds(*calls, repeat=25)
    yield slower("astrofrbcount analyze, start to finish", "import astropy.table", *times, 2.5)


def reading():
    n = 10**6
    rng = np.random.default_rng(0)
    numbers = {"snr": power_law(n).round(3), "dm": rng.lognormal(6, 0.6, n).round(2)}
    days = np.strings.replace(
        (np.datetime64("2020-01-01") + np.arange(n) // 500).astype(str), "-", ""
    )
    letters = np.array(list("ABCDEFGHIJKLMNOPQRSTUVWXYZ"))
    suffixes = letters[np.arange(n) % 500 // 26] + letters[np.arange(n) % 500 % 26]
    for kind, columns in (
        ("numbers only", numbers),
        ("labels", {"name": "b" + np.arange(n).astype(str)} | numbers),
        ("TNS names", {"name": "FRB " + days + suffixes, "telescope": ["Parkes"] * n} | numbers),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "bursts.csv"
            Table(columns).write(path)
            times = seconds(
                lambda p=path: afc.read_catalog(p, threshold=10),
                lambda p=path: Table.read(p),
                repeat=8,
            )
            yield slower(f"read_catalog, 1,000,000 rows, {kind}", "astropy's Table.read", *times, 3)
            peak = peak_megabytes(lambda p=path: afc.read_catalog(p, threshold=10))
            yield (
                f"the same, {path.stat().st_size / 1e6:.0f} MB of CSV",
                "",
                f"{peak:.0f} MB",
                "",
                "",
            )


def main():
    groups = {
        f.__name__: f
        for f in (fits, goodness, searches, models, sky, population, injections, start_up, reading)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=groups, help="run one group")
    parser.add_argument("--write", action="store_true", help="update the manual's table")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = [("Work", "Against", "Result", "Goal", "Met")]
    for name in [args.only] if args.only and not args.write else groups:
        for row in groups[name]():
            print("{:<66}{:<30}{:<17}{:<15}{}".format(*row), flush=True)
            rows.append(row)
    if args.write:
        with TABLE.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
