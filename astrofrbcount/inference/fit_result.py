"""The base classes of the public results that hold a fitted model."""

from typing import Any

from astropy.table import QTable
from numpy.typing import ArrayLike

from .._core import checks as check
from .._core.display import Row, as_row, quotable, quote
from .._core.printing import Printable, describe
from .._core.sample import ONE_SIGMA


class FitResult(Printable):
    """A fitted model with its intervals. Each subclass is a dataclass that has these fields."""

    model: Any
    parameters: dict[str, Any]
    log_likelihood: float
    n: int
    _fit: Any
    #: The model's name in printed output.
    _label: str

    def confidence_interval(
        self, parameter: str, confidence_level: float = ONE_SIGMA
    ) -> tuple[Any, Any]:
        """Return the profile-likelihood interval of one parameter.

        Parameters
        ----------
        parameter : str
            A key of ``parameters``. The result of `~astrofrbcount.fit_counts` also takes any free
            parameter of its model, and ``'rate'``.
        confidence_level : float, optional
            The confidence level; 0.6827 (one Gaussian sigma) by default.

        Returns
        -------
        tuple of float or `~astropy.units.Quantity`
            The lower and upper limits. A limit that the data do not constrain is zero, infinite, or
            the parameter's own bound.
        """
        check.tails(confidence_level)
        return self._interval(check.choice(parameter, "parameter", self._names), confidence_level)

    def to_table(self, confidence_level: float = ONE_SIGMA) -> QTable:
        """Return the parameters and their intervals.

        Parameters
        ----------
        confidence_level : float, optional
            The confidence level; 0.6827 (one Gaussian sigma) by default.

        Returns
        -------
        `~astropy.table.QTable`
            A row for each ``parameter``, with ``value``, ``lower``, ``upper`` and ``unit``. Do not
            quote a value whose interval is unbounded; a fit of several surveys or campaigns gives
            NaN for such a value.
        """
        check.tails(confidence_level)
        names = ("parameter", "value", "lower", "upper", "unit")
        table = QTable(rows=self._rows(confidence_level) or None, names=names)
        table.meta.update(model=self._label, n=self.n, confidence_level=float(confidence_level))
        table.meta.update(log_likelihood=self.log_likelihood)
        table.meta.update(method=getattr(self, "method", "profile likelihood"))
        for name in names[1:4]:
            table[name].info.format = ".5g"
        return table

    @property
    def _names(self) -> list[str]:
        """The quantities that have an interval."""
        return list(self.parameters)

    def _interval(self, name: str, level: float) -> tuple[Any, Any]:
        return self._fit.interval(name, level)

    def _rows(self, level: float) -> list[Row]:
        return quotable(as_row(n, x, self._interval(n, level)) for n, x in self.parameters.items())

    def _describe(self, title: str, more: list[tuple[str, Any]]) -> str:
        """Lay out the fitted parameters, the other parameters, ``more`` rows, and any notes."""
        rows = [(row[0], quote(row)) for row in quotable(self._rows(ONE_SIGMA))]
        family = self._fit.family
        shown = {
            *self.parameters,
            *(name for name, is_fixed in self.model.fixed.items() if is_fixed),
        }
        for name in self.model.param_names:
            if (given := getattr(self.model, name)).fixed or given.tied:
                state = "tied" if given.tied else "fixed"
                if name in family.references and shown & set(family.amplitudes):
                    state += "; the amplitude counts the bursts above this value"
                rows.append((name, f"{given.value:.4g} {given.unit or ''}".strip() + f" ({state})"))
        return describe(f"{title}, with 68% intervals", rows + more, getattr(self, "notes", ()))


class SampleableFit(FitResult):
    """A result whose likelihood can be handed to a sampler."""

    @property
    def free_parameters(self) -> tuple[str, ...]:
        """The arguments of `log_likelihood_function`: the parameters, then any calibrations."""
        return tuple(self._fit.problem.free)

    def log_likelihood_function(self, parameters: ArrayLike) -> Any:
        """Return the log-likelihood at any parameters; a plain callable for emcee or dynesty.

        It includes the Poisson term for the number of bursts, which is zero at the best fit.

        Parameters
        ----------
        parameters : array-like
            Plain numbers in the units of ``model``, in the order of `free_parameters`. A survey's
            calibration is ln of a correction factor, and its Gaussian prior is included. You can
            also give all of ``model.parameters``, which leaves the calibrations as fitted. Several
            sets of parameters, one in each row, give an array.

        Returns
        -------
        float or `~numpy.ndarray`
            The log-likelihood; minus infinity outside the bounds, or where the model is impossible.
        """
        return self._fit.log_likelihood_at(parameters)


def rows_of(result: FitResult, level: float = ONE_SIGMA) -> list[Row]:
    """Return the parameters that a report shows, each with its interval and its unit."""
    return result._rows(level)


def model_label(result: FitResult) -> str:
    return result._label
