"""What a section of an analysis can provide. Only `calculate` is required."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from astropy.table import Table

from ..._core.display import Row
from ..._core.notes import Note, as_note
from ...surveys import Survey
from ..findings import Findings
from ..runner import AnalysisRunner
from ..summary import TextTable

if TYPE_CHECKING:
    from ...population import SkyRate


class Plot(NamedTuple):
    """A figure that is yet to be drawn."""

    #: The name of its files.
    name: str
    caption: str
    #: The function that draws the figure. It is called with ``ax=``.
    draw: Callable[..., object]
    #: Whether it comes before the other figures.
    leads: bool = False


class Section(ABC):
    """One question of an analysis, with its answer in each form that a report has."""

    #: The section's key in the JSON, whose value is null if the section was not asked for.
    key: ClassVar[str | None] = None
    #: Any further keys in the JSON, which are null in the same case.
    other_keys: ClassVar[tuple[str, ...]] = ()
    #: The names of all the figures that the section can have.
    figure_names: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def before_cuts(cls, runner: AnalysisRunner) -> Self | None:
        """Calculate before the sample is chosen, for a section that changes the cuts."""
        return None

    @classmethod
    @abstractmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        """Return the section, or None if it was not asked for. Warnings become notes."""

    def pvalues(self, found: Findings) -> dict[str, float]:
        """Return the section's p-values, keyed by the finding that each tests for."""
        return {}

    def doubted(self, found: Findings) -> list[str]:
        """Return the names of tests that count only as hints, however small their p-values."""
        return []

    def sentences(self, found: Findings) -> list[str]:
        """Return the section's conclusions, which must claim no more than the data allow."""
        return []

    def tables(self, found: Findings) -> list[TextTable]:
        return []

    def lists(self, found: Findings) -> dict[str, list[str]]:
        """Return lists of remarks, by their titles."""
        return {}

    def to_dict(self, found: Findings) -> dict[str, Any]:
        """Return the section's top-level entries of the JSON."""
        return {}

    def latex(self, found: Findings) -> str:
        return ""

    def plots(self, found: Findings) -> Iterator[Plot]:
        """Yield the section's figures. matplotlib is slow to import, so import it only here."""
        yield from ()

    def citations(self, found: Findings) -> list[str]:
        """Return the keys of the BibTeX entries for the methods and data that the section used."""
        return []


def attributes(result: object, *names: str) -> dict[str, Any]:
    """Return a result's attributes for the JSON; each is None if there is no result."""
    return {name: getattr(result, name, None) for name in names}


def parameters_as_dict(rows: Iterable[Row]) -> dict[str, Any]:
    """Return a fit's parameters for the JSON."""
    return {
        name: {"value": value, "interval": [low, high], "unit": unit or None}
        for name, value, low, high, unit in rows
    }


def rate_as_dict(rate: "SkyRate") -> dict[str, Any]:
    """Return an all-sky rate for the JSON."""
    from ...population.sky.rate import convention_of, published_beside  # slow to import

    quantities = ["rate", "fluence", "exposure", "effective_threshold", "effective_solid_angle"]
    values = {name: getattr(rate, name) for name in (*quantities, "frequency", "width")}
    plain = ("survey", "n", "alpha", "share_kept", "systematics", "notes")
    return {
        **{name: getattr(rate, name) for name in plain},
        **values,
        "interval": rate.confidence_interval(),
        "upper_limit": rate.upper_limit(),
        "convention": convention_of(rate),
        "published": published_beside(rate),
        "units": {name: str(value.unit) for name, value in values.items() if value is not None},
    }


def table_as_list(table: Table) -> list[dict[str, Any]]:
    """Return a table's rows for the JSON."""
    return [dict(row) for row in Table(table)]


def survey_notes(surveys: Mapping[str, Survey], caveats: bool = True) -> list[Note]:
    """Return the surveys' caveats and notes. A note that several share is listed once."""
    holders = defaultdict(list)
    for label, survey in surveys.items():
        caveat = survey.caveat if caveats and survey.use_snr else ""
        for note in filter(None, (caveat, *survey.notes)):
            holders[as_note(note)].append(label)
    return [note.about(" and ".join(labels)) for note, labels in holders.items()]
