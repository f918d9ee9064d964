"""Calculate the results of James et al. (2019) from its two tables, beside the printed ones."""

import textwrap
from functools import partial
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from .._core.data import catalog_path
from .._core.display import columns
from ..inference.goodness import goodness_of_fit
from ..inference.hypothesis import compare_slopes, slope_test
from ..inference.power import rejection_power
from ..inference.published import combine_pvalues, correct_slope, pvalue_to_sigma
from ..inference.scan import scan_threshold
from ..inference.slope import fit_slope
from ..io import load_sample

_REPLICATES = 99_999


class Reproduction:
    """The paper's results, recomputed."""

    def __init__(self, rng: Any = 0) -> None:
        bursts = self.bursts = load_sample("james2019")
        self.samples = {name: bursts[bursts["survey"] == name] for name in ("parkes", "askap")}
        self.samples["combined"] = bursts
        self.tests = {
            name: goodness_of_fit(sample, n_mc_samples=_REPLICATES, rng=rng)
            for name, sample in self.samples.items()
        }
        self.table = Table.read(catalog_path("james2019_results.ecsv"), format="ascii.ecsv")
        values = self._recompute({row["key"]: float(row["published"]) for row in self.table})
        self.table["recomputed"] = [values[key] for key in self.table["key"]]
        self.table["agrees"] = [
            abs(row["recomputed"] - float(row["published"])) <= self._tolerance(row)
            for row in self.table
        ]

    @staticmethod
    def _decimals(row: Any) -> int:
        return len(row["published"].partition(".")[2])

    def _tolerance(self, row: Any) -> float:
        """Return half a unit of the last printed digit, or two units for a simulated p-value."""
        return (2 if row["key"].startswith("ks_p") else 0.5001) * 10.0 ** -self._decimals(row)

    def _recompute(self, printed: dict[str, float]) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, sample in self.samples.items():
            fit, noisy = fit_slope(sample), slope_test(sample, noise=1)
            values |= {
                f"alpha_{name}": fit.alpha,
                f"error_{name}": np.ptp(fit.confidence_interval(method="paper")) / 2,
                f"ks_{name}": self.tests[name].statistic,
                f"ks_p_{name}": 100 * self.tests[name].pvalue,
                f"noise_{name}": fit_slope(sample, noise=1).alpha_ml,
                f"euclid_{name}": noisy.statistic,
                f"euclid_p_{name}": 100 * noisy.pvalue_wilks,
                f"later_{name}": fit.alpha,
            }
        gap = values["alpha_parkes"] - values["alpha_askap"]
        values["gaussian_sigma"] = gap / np.hypot(values["error_parkes"], values["error_askap"])
        bright = compare_slopes(self.bursts, s_cut={"parkes": 1.6})
        values["alpha_bright"], self.bright_pvalue = bright.fits["parkes"].alpha, bright.pvalue
        for suffix, noise in (("", None), ("_noise", 1)):
            both = compare_slopes(self.bursts, noise=noise)
            values[f"compare{suffix}"] = both.statistic
            values[f"compare_p{suffix}"] = 100 * both.pvalue_wilks
            values[f"compare_sigma{suffix}"] = pvalue_to_sigma(both.pvalue_wilks)
        for suffix, source in (("", values), ("_printed", printed)):
            fisher = combine_pvalues([source["compare_p"] / 100, source["ks_p_parkes"] / 100])
            values[f"fisher{suffix}"] = 100 * fisher
            values[f"fisher_sigma{suffix}"] = pvalue_to_sigma(fisher)
        for key, earlier in self.table.meta["earlier_estimates"].items():
            values[key] = correct_slope(**earlier, method="paper")
        for row in rejection_power(np.linspace(-1, -2, 11)):
            values |= {f"{name}_{-row['alpha']:.1f}": row[name] for name in row.colnames[1:]}
        return values

    def __str__(self) -> str:
        def cells(row: Any) -> list[str]:
            recomputed = f"{row['recomputed'] + 0:.{self._decimals(row) + 2}f}"
            return [row["published"], recomputed, "" if row["agrees"] else "differs"]

        in_table_1 = np.array([key.startswith(("mean_", "r_")) for key in self.table["key"]])
        rows = [["Result", "published", "recomputed", ""]]
        rows += [[row["result"], *cells(row)] for row in self.table[~in_table_1]]
        grid = [["alpha", *["published", "recomputed", ""] * 3]]
        for first in range(0, in_table_1.sum(), 3):
            triple = self.table[in_table_1][first : first + 3]
            slope = "-" + triple[0]["key"].rpartition("_")[2]
            grid.append([slope, *(cell for row in triple for cell in cells(row))])
        from ..population import break_fluence

        breaks = break_fluence(1e33 * u.erg / u.Hz, [1, 2, 3], -1.5).value
        remarks = (
            f"ASKAP against Parkes from s = 1.6 up: p = {self.bright_pvalue:.2f}; the paper finds "
            "no significant difference either.",
            f"Break fluence for 1e33 erg/Hz and spectral index -1.5 at z = 1, 2, 3: "
            f"{', '.join(f'{value:.4g}' for value in breaks)} Jy ms; the paper expects 5 to 40.",
            "'differs' marks a value that does not round to the printed one. The manual's page "
            "'The paper, reproduced' gives the reason where one is known.",
        )
        return "\n".join(
            [
                "James et al. (2019), MNRAS 483, 1342 (preprint), recomputed from its two tables",
                "",
                *columns(rows, left=(0, 3)),
                "",
                "Table 1: mean V/Vmax, then the rejection power of the likelihood and V/Vmax tests",
                *columns(grid, left=(3, 6, 9)),
                "",
                *(textwrap.fill(text, 100, subsequent_indent="  ") for text in remarks),
            ]
        )

    def write(self, directory: Path, overwrite: bool) -> None:
        """Write the comparison, and the paper's figures."""
        from .. import plotting
        from .writers.figures import render
        from .writers.files import picture_files
        from .writers.folder import write_files

        scans = {name: scan_threshold(sample) for name, sample in self.samples.items()}
        fits = {name: fit_slope(sample, noise=1) for name, sample in self.samples.items()}
        band = [5, 40] * u.Jy * u.ms
        plans = {
            "counts": partial(plotting.plot_counts, self.bursts, by="survey"),
            "counts_euclidean": partial(
                plotting.plot_counts, self.bursts, by="survey", euclidean=True
            ),
            "scan": partial(plotting.plot_threshold_scan, scans),
            "scan_uncorrected": partial(plotting.plot_threshold_scan, scans, corrected=False),
            "goodness": partial(plotting.plot_null_distribution, self.tests),
            "likelihood": partial(plotting.plot_likelihood, fits),
            "break_fluence": partial(plotting.plot_break_fluence, fluence_range=band),
        }
        files = picture_files({name: render(name, draw) for name, draw in plans.items()})
        write_files(directory, files | {"reproduction.txt": f"{self}\n".encode()}, overwrite)
