"""The questions that an analysis asks of each survey and group."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from .._sample import Array, Sample
from ..exceptions import FitError, FRBCountWarning, InputError, TooFewBurstsError
from ..inference.comparison import compare_models
from ..inference.goodness import goodness_of_fit
from ..inference.hypothesis import SlopeComparison, compare_fits, slope_test
from ..inference.slope import fit_sample, resampled
from .results import Part

#: The second cut is about this factor above the threshold, as in James et al. (2019).
_HIGHER = 1.6


@contextmanager
def noting(notes: list[str], label: str = "") -> Iterator[None]:
    """Turn the package's warnings into notes; let all others through."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for item in caught:
        if issubclass(item.category, FRBCountWarning):
            notes.append(f"{label}: {item.message}" if label else str(item.message))
        else:
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)


class Asker:
    """Asks each part of the sample the same questions."""

    def __init__(
        self,
        driver: dict[str, Any],
        replicates: int | None,
        sessions: Array | None,
        one_source: bool,
    ) -> None:
        self.driver, self.replicates = driver, replicates
        self.sessions, self.one_source = sessions, one_source
        self.notes: list[str] = []

    def count(self, sample: Sample, most: int) -> int:
        """Return the number of replicates: fewer by default where each costs more."""
        cost = sample.n * (8 if sample.effects else 1)
        return self.replicates or int(np.clip(2e7 // cost, 199, most))

    def part(self, sample: Sample, label: str) -> Part:
        part = Part(sample)
        try:
            part.fit = self._fit(sample, label)
        except (TooFewBurstsError, FitError) as error:
            part.problem = "too few bursts" if isinstance(error, TooFewBurstsError) else str(error)
            return part
        with noting(self.notes, label):
            try:
                count = self.count(sample, 9999)
                part.goodness = goodness_of_fit(sample, n_mc_samples=count, **self.driver)
            except InputError as error:
                self.notes.append(f"{label}: no test of the power law, because {error}")
        # The higher cut repeats the warnings above, if it has any.
        with noting([]):
            part.euclidean = None if self.one_source else slope_test(sample)
            typical = float(np.quantile(sample.thresholds, 0.5, method="higher"))
            is_snr = sample.column == "snr" and typical > 3
            part.s_cut = float(np.ceil(_HIGHER * typical - 1e-9) / typical if is_snr else _HIGHER)
            with suppress(InputError):
                part.higher = self._fit(sample.raised(part.s_cut), None)
        return part

    def _fit(self, sample: Sample, label: str | None) -> Any:
        fit = fit_sample(sample)
        if self.sessions is None:
            return fit
        with noting([] if label is None else self.notes, label or ""):
            groups = sample.pick(self.sessions)
            if len(np.unique(groups)) < 2 and label is not None:
                self.notes.append(f"{label}: one group only, so its error is not resampled")
                return fit
            return resampled(fit, groups, self.replicates or 9999, **self.driver)

    def compare(self, parts: dict[str, Part]) -> SlopeComparison | None:
        fits = {label: part.fit for label, part in parts.items() if part.fit is not None}
        if len(fits) < 2:
            return None
        with noting(self.notes, "comparison"):
            return compare_fits(fits, self.replicates or 99_999, **self.driver)

    def models(self, sample: Sample, required: bool) -> Any:
        count = 0 if sample.effects else self.replicates or int(np.clip(2e6 // sample.n, 99, 999))
        try:
            with noting([]):  # the test of the power law has given the same warnings
                return compare_models(sample, n_mc_samples=count, **self.driver)
        except InputError as error:
            if required:
                raise
            self.notes.append(f"curved models were not compared: {error}")
            return None
