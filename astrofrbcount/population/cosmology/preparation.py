"""Prepare each survey's dataset for a fit of the population, and check its DMs and redshifts."""

from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from scipy import special, stats

from ..._core import checks as check
from ..._core.columns import as_covariate, as_text
from ..._core.display import counted, listing
from ..._core.notes import Note
from ..._core.types import Array
from ...exceptions import InputError
from ...io.catalog.galactic import dms_in, galactic_dms
from ...likelihoods.population import PopulationDataset
from ...likelihoods.survey import SurveyDataset
from ...surveys.losses import Losses
from ...universe.detection import SurveyResponse
from ...universe.dispersion import DM_EDGES, HALO_DM, cosmic_below
from ...universe.distances import Z_MAX, Z_MIN, Universe

#: An extragalactic DM below this (pc/cm3) counts as none, because the Galactic DM is less precise.
_LEAST_DM = 10.0
#: A DM is too low for its redshift if the cosmic DM alone falls below it with less probability.
_TOO_RARE = 1e-3


class BurstReader:
    """Takes the DMs and redshifts from a table, and collects warnings about them."""

    def __init__(
        self,
        table: Table,
        galactic_dm: u.Quantity | None,
        losses: Losses | None,
        universe: Universe,
        feedback: float,
    ) -> None:
        self.dm, self.galactic = dms_in(table, "dm"), galactic_dms(table)
        if not np.isfinite(self.dm).any():
            raise InputError("A fit of the population needs the bursts' DMs, in a column 'dm'")
        self.z = np.full(len(table), np.nan)
        if "redshift" in table.colnames:
            self.z = as_covariate(table["redshift"], "the column 'redshift'")[0]
        names = as_text(table["name"]) if "name" in table.colnames else [""] * len(table)
        self.names = np.array([name or f"row {i}" for i, name in enumerate(names, 1)])
        self.default = galactic_dm
        if galactic_dm is not None:
            self.default = check.quantity(galactic_dm, check.DM_UNIT, "galactic_dm", one=True)
        self.losses, self.universe, self.feedback = losses, universe, feedback
        self.warnings: list[Note] = []
        self.notes: list[Note] = []

    def _name(self, rows: Array, code: str, text: str, advice: str = "") -> None:
        if len(rows):
            self.warnings.append(Note(code, text.format(listing(self.names[rows])), advice))

    def _galactic(self, part: SurveyDataset, rows: Array) -> tuple[Array, Any]:
        """Return each burst's Galactic DM, and the survey's typical one."""
        galactic, typical = self.galactic[rows], part.survey.galactic_dm
        known = np.isfinite(galactic)
        if typical is None and known.any():
            typical = max(np.median(galactic[known]), 1) * check.DM_UNIT
        if known.all():
            return galactic, self.default if typical is None else typical
        if (assumed := typical if self.default is None else self.default) is None:
            raise InputError(
                f"The bursts of {part.name} have no Galactic DM. Give their table a column "
                "'dm_galactic', or give one value for all with galactic_dm= (--galactic-dm)"
            )
        text = f"A Galactic DM of {assumed.value:.4g} pc/cm3 is assumed for "
        text += f"{counted(int((~known).sum()), 'burst')} of {part.name}, for lack of a value"
        self.notes.append(Note("galactic_dm_assumed", text))
        return np.where(known, galactic, assumed.value), assumed if typical is None else typical

    def dataset(self, part: SurveyDataset) -> PopulationDataset:
        rows = np.empty(0, int)
        if part.sample is not None:
            part.sample.allow("a fit of the population", "s_max", "is_limit")
            rows = part.sample.pick(np.arange(len(self.dm)))
        galactic, typical = self._galactic(part, rows)
        dm = self.dm[rows] - galactic - HALO_DM
        z = np.where(self.z[rows] > 0, np.maximum(self.z[rows], Z_MIN), np.nan)
        self._name(rows[np.isnan(dm)], "no_dm", "Only the S/N is used of {}, for lack of a DM")
        self._name(
            rows[none_left := dm < _LEAST_DM],
            "no_extragalactic_dm",
            "The Milky Way accounts for nearly all of the DM of {}, so only the S/N is used",
        )
        self._name(
            rows[beyond := dm > DM_EDGES[-1] / 2],
            "dm_beyond_model",
            "The DM of {} is beyond the reach of the model, so only the S/N is used",
        )
        dm[none_left | beyond] = np.nan
        z[np.isnan(dm)] = np.nan
        if (limit := part.survey.max_localised_dm) is not None:
            if (n := np.count_nonzero(z[dm + HALO_DM > limit.value] > 0)) > 0:
                text = f"{part.name} ignores redshifts where the DM beyond the Galactic disc "
                text += f"exceeds {limit.value:.4g} pc/cm3, which affects {counted(n, 'burst')}"
                self.notes.append(Note("redshifts_ignored", text))
            z[dm + HALO_DM > limit.value] = np.nan
        known, too_far = np.isfinite(z), z > Z_MAX
        chance = cosmic_below(dm[known], np.minimum(z[known], Z_MAX), self.feedback, self.universe)
        too_far[known] |= chance < _TOO_RARE
        self._name(
            rows[too_far],
            "dm_too_low",
            "The redshift of {} is too high for the DM, so that redshift is not used",
            "Check the host galaxy and the Galactic DM",
        )
        z[too_far] = np.nan
        survey = replace(part.survey, galactic_dm=typical)
        response = SurveyResponse(survey, self.losses, self.universe, self.feedback)
        return PopulationDataset(part, response, dm, z)


def missing_far_hosts(datasets: list[PopulationDataset]) -> list[Note]:
    """Return a warning if bursts with no redshift have higher DMs, by the Mann-Whitney test."""
    scores = {}
    for data in datasets:
        limit = data.part.survey.max_localised_dm
        sought = data.dm + HALO_DM <= (np.inf if limit is None else limit.value)
        without, located = (data.dm[sought & (np.isfinite(data.z) == has)] for has in (False, True))
        if len(without) and len(located) > 1:  # one host shows no trend
            pvalue = stats.mannwhitneyu(without, located, alternative="greater").pvalue
            scores[data.part.name] = -special.ndtri(min(pvalue, 0.999))
    names = [name for name, score in scores.items() if score > special.ndtri(0.95)]
    if not names and sum(scores.values()) > special.ndtri(0.95) * np.sqrt(len(scores)):
        names = list(scores)
    if not names:
        return []
    text = (
        f"In {listing(names)}, the bursts with no redshift have the higher DMs. If their hosts "
        "were too distant to identify, the fit is biased and its intervals are too narrow"
    )
    advice = "Quote the fit without redshifts, or give the survey a max_localised_dm (MAX_LOC_DMEG)"
    return [Note("far_hosts_missing", text, advice)]
