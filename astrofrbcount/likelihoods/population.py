"""The likelihood of one survey's count, S/N, DMs and redshifts, for a model of the population."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from .._core.types import Array
from ..fitting.dataset import CountTerm, Dataset, Parameters
from ..universe.detection import HostTables, SurveyResponse
from ..universe.dispersion import density_by_host
from ..universe.energy_function import PopulationLaw
from .survey import SurveyDataset

#: Bursts with no redshift share one evaluation of p(DM | z) if their ln DM agree to this.
_DM_ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class PopulationDataset(Dataset):
    """One survey. Terms are in the order: bursts with a redshift, with only a DM, with neither."""

    #: The survey's S/N, count and calibration, as in a fit of the sky.
    part: SurveyDataset
    response: SurveyResponse
    #: Each burst's extragalactic DM and redshift; NaN where it is not used.
    dm: Array
    z: Array

    prefers_scoring = True

    @property
    def nuisances(self) -> dict[str, float]:  # type: ignore[override]
        return self.part.nuisances

    @property
    def is_counted(self) -> bool:  # type: ignore[override]
        return self.part.is_counted

    @property
    def size(self) -> int:  # type: ignore[override]
        return max(self._lookup.shape[0], 12_000)

    @cached_property
    def log_cuts(self) -> Array:
        """ln(S/N / nominal threshold) where the count starts, and listed bursts start and end."""
        part, sample = self.part, self.part.sample
        start = np.log(part.threshold / part.nominal)
        if sample is None or not sample.truncated:
            return np.array([0, start])
        return start + np.array([-start, 0, np.log(sample.upper_limits[0] / sample.thresholds[0])])

    @property
    def log_energies(self) -> Array:
        """ln of each localised burst's energy in erg, if it was on axis and had no losses."""
        sample, located = self.part.sample, np.isfinite(self.z)
        if sample is None or not self.part.survey.use_snr:
            return np.empty(0)
        log_fluence = np.log(self.part.threshold) + sample.log_s[located]
        return log_fluence + self.response.universe.log_energy(self.z[located])

    @cached_property
    def _kinds(self) -> tuple[Array, Array, Array]:
        has_dm, has_z = np.isfinite(self.dm), np.isfinite(self.z)
        return has_dm & has_z, has_dm & ~has_z, ~has_dm

    @cached_property
    def _lookup(self) -> sparse.csr_array:
        """The matrix that reads the response tables: cuts, bursts with no DM, then the others."""
        sample, response = self.part.sample, self.response
        log_s, above = np.zeros(len(self.dm)), np.ones(len(self.dm), bool)
        if sample is not None and self.part.survey.use_snr:
            log_s, above = sample.log_s, ~above if sample.is_limit is None else sample.is_limit
        log_s, (located, unlocated, neither) = log_s + self.log_cuts[1], self._kinds

        def of_bursts(log_s: Array) -> sparse.csr_array:
            columns = (values[unlocated, None] for values in (self.dm, log_s, above))
            parts = [
                response.over_all(log_s[neither], above[neither]),
                response.lookup(*(values[located] for values in (self.z, self.dm, log_s, above))),
                response.lookup(response.z, *columns),
            ]
            return sparse.vstack(parts, format="csr")

        found = of_bursts(log_s)
        if len(self.log_cuts) > 2:  # a lower limit on the S/N reaches only to s_max
            found = found - of_bursts(np.where(above, self.log_cuts[2], np.inf))
        return sparse.vstack([response.over_all(self.log_cuts), found], format="csr")

    @cached_property
    def _rounded_dms(self) -> tuple[Array, Array]:
        steps, which = np.unique(
            np.round(np.log(self.dm[self._kinds[1]]) / _DM_ROUNDING), return_inverse=True
        )
        return np.exp(steps * _DM_ROUNDING), which

    @cached_property
    def _densities(self) -> HostTables:
        return HostTables(self._densities_at, self.response.feedback)

    def _densities_at(self, feedback: float) -> Array:
        """Return volume times p(DM | z) by host-DM bin: at known redshifts, then on the z grid."""
        response, located, dms = self.response, self._kinds[0], self._rounded_dms[0]
        z = np.append(self.z[located], np.tile(response.z, len(dms)))
        dm = np.append(self.dm[located], np.repeat(dms, len(response.z)))
        volume = response.universe.volume(self.z[located])
        volume = np.append(volume, np.tile(response.volumes, len(dms)))[:, None]
        return density_by_host(dm, z, feedback, response.universe) * volume

    def terms_and_count(
        self, law: PopulationLaw, nuisances: Parameters, with_count: bool
    ) -> tuple[Array, CountTerm | None]:
        response, (located, _, neither) = self.response, self._kinds
        found = self._lookup @ response.tables(law, self.part.calibration(nuisances))
        searched, n_cuts, n_located = response.searched(law), len(self.log_cuts), located.sum()
        n_whole = (n_cuts + neither.sum()) * len(searched)
        whole = np.einsum("krp,rp->kp", found[:n_whole].reshape(-1, *searched.shape), searched)
        beyond = whole[2] if n_cuts > 2 else 0.0

        densities = self._densities.weighted(law)
        with_z, without_z = np.split(found[n_whole:], [n_located])
        with_z = with_z * densities[:n_located] * law.growth(self.z[located])
        shape = (-1, len(response.z), law.size)
        at_all_z = densities[n_located:].reshape(shape) * law.growth(response.z)
        without_z = np.einsum(
            "izp,izp->ip", without_z.reshape(shape), at_all_z[self._rounded_dms[1]]
        )
        terms = np.log(np.vstack([with_z, without_z, whole[n_cuts:]]) / (whole[1] - beyond)).T
        log_count = np.log(
            whole[0] * (1 - beyond / whole[1])
        )  # the observed count is cut at s_max too
        log_count += response.log_daily(law) + self.part.log_days
        log_count += self.part.log_exposure_factor(nuisances)
        if not np.ndim(law.parameters["rate_density"]):  # one set of parameters, and no rows
            terms, log_count = terms[0], log_count[0]
        return terms, CountTerm(log_count, self.part.n_bursts) if with_count else None

    def log_terms(self, law: PopulationLaw, nuisances: Parameters) -> Array:
        return self.terms_and_count(law, nuisances, False)[0]

    def count(self, law: PopulationLaw, nuisances: Parameters) -> CountTerm:
        return cast(CountTerm, self.terms_and_count(law, nuisances, True)[1])
