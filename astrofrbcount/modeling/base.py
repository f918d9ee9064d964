"""The base class of models of the counts."""

from collections.abc import Mapping
from typing import Any, ClassVar

import astropy.units as u
import numpy as np
from astropy.modeling import CompoundModel, Fittable1DModel, Model

from .._core import checks as check
from .._core.columns import unmask
from .._core.notes import warn
from .._core.types import Array, Real, Seed, Unit, Values
from ..exceptions import InputError, ReliabilityWarning
from .family import CountsFamily, family_of
from .mixture import MixtureFamily
from .probing import infer_scales
from .single import SingleFamily


class _Distribution:
    """The methods that a single model and a sum of models share."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls.__add__ = _Distribution.__add__  # type: ignore[method-assign]  # astropy sets its own

    def __add__(self, other: Any) -> Any:
        if isinstance(other, _Distribution):
            return CountsSum("+", self, other.copy() if other is self else other)  # type: ignore[attr-defined]
        return CompoundModel("+", self, other)

    #: Why the errors from the likelihood's curvature are not to be trusted, if they are not.
    _doubt_of_stds: str | None = None

    @property
    def stds(self) -> Any:
        """The standard errors from the likelihood's curvature; warns if they are unreliable."""
        if self._doubt_of_stds:
            warn(
                ReliabilityWarning,
                "curvature_errors",
                f"errors from the curvature do not cover {self._doubt_of_stds}",
                "use fit_counts for calibrated intervals",
            )
        return Model.stds.fget(self)

    @stds.setter
    def stds(self, stds: Any) -> None:
        Model.stds.fset(self, stds)

    def local_slope(self, x: Values) -> Array:
        """Return d ln N / d ln x, the slope of the cumulative counts.

        Parameters
        ----------
        x : array-like or `~astropy.units.Quantity`
            The values at which to evaluate the slope.

        Returns
        -------
        float or `~numpy.ndarray`
            The slope at each ``x``.
        """
        law = family_of(self, getattr(x, "unit", None)).initial_law()
        at = np.log(np.asarray(x, float))
        return -np.exp(law.log_density(at) - law.log_above(at))

    def sample(
        self, n: int, threshold: Values, *, s_max: float | None = None, rng: Seed = None
    ) -> Values:
        """Draw random values from the model, above a threshold.

        Parameters
        ----------
        n : int
            The number of values to draw.
        threshold : float, array-like or `~astropy.units.Quantity`
            One threshold, or one for each value.
        s_max : float, optional
            An upper limit, as a multiple of the threshold.
        rng : int or `numpy.random.Generator`, optional
            The seed or generator.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            The values, in the threshold's unit.
        """
        n, (lowest, _, unit) = check.count(n, "n"), unmask(threshold)
        if lowest.shape not in ((), (n,)) or not (np.isfinite(lowest) & (lowest > 0)).all():
            raise InputError(f"threshold must be one positive number, or {n} (one for each value)")
        ratio = np.inf if s_max is None else check.number(s_max, "s_max", above=1)
        low, high = np.log(lowest), np.log(lowest * ratio)
        with np.errstate(all="ignore"):
            law = family_of(self, unit).initial_law()
            if not np.isfinite(law.log_between(low, high)).all():
                raise InputError("the model's counts above this threshold are zero or infinite")
            drawn = np.exp(law.quantile(check.generator(rng).random(n), low, high))
        drawn = np.clip(drawn, lowest, lowest * ratio)
        return drawn if unit is None else drawn * unit


class CountsModel(_Distribution, Fittable1DModel):
    """The base class of models that evaluate the cumulative counts N(>x).

    A subclass defines its astropy ``Parameter``\\ s, with the amplitude first, and ``evaluate``. It
    can then be fitted, tested, sampled and plotted like the built-in models, and ``a + b`` is a
    mixture. The attributes and methods below are optional; see :ref:`own-model`.

    Attributes
    ----------
    scale_parameters : tuple of str or None
        The parameters that have the unit of x, called scales. By default, they are those that must
        be multiplied by the same factor as x to leave N unchanged.
    positive_parameters, negative_parameters : tuple of str
        The other parameters that must be positive, or negative.
    reference_parameter : str or None
        A scale that only sets the x at which the amplitude is quoted, such as ``x_0``.
    break_parameter : str or None
        A scale at which the differential counts have a kink, so that the fit must try many
        positions for it. By default, a scale at which the slope of N jumps.
    scale_free : bool
        Whether the model is a power law, and so has the same slope in value / threshold.
    mixture_bounds : dict
        Default bounds for use in a mixture, where a narrow component could fit a single burst.
    derived_scales : dict
        Quantities in the unit of x to report, such as a median, each mapped to the parameter that
        it replaces. The model must then define `derive` and `solve_for`.

    Examples
    --------
    >>> import numpy as np
    >>> from astropy.modeling import Parameter
    >>> from astrofrbcount.modeling import CountsModel
    >>> class ExponentialCounts(CountsModel):
    ...     amplitude = Parameter(default=1.0)
    ...     scale = Parameter(default=1.0)
    ...
    ...     @staticmethod
    ...     def evaluate(x, amplitude, scale):
    ...         return amplitude * np.exp(-x / scale)
    >>> ExponentialCounts(scale=5).local_slope([5, 10]).round(2).tolist()
    [-1.0, -2.0]
    """

    scale_parameters: ClassVar[tuple[str, ...] | None] = None
    positive_parameters: ClassVar[tuple[str, ...]] = ()
    negative_parameters: ClassVar[tuple[str, ...]] = ()
    reference_parameter: ClassVar[str | None] = None
    break_parameter: ClassVar[str | None] = None
    scale_free: ClassVar[bool] = False
    mixture_bounds: ClassVar[Mapping[str, tuple[float | None, float | None]]] = {}
    derived_scales: ClassVar[Mapping[str, str]] = {}

    #: The unit of x, for a fitted model that has no parameter to carry it.
    _values_unit: Unit = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kind = type(self)
        if not kind.param_names or (
            kind.evaluate is CountsModel.evaluate and not self._has("log_counts")
        ):
            raise TypeError(
                f"{kind.__name__} needs Parameters, the amplitude first, and a method evaluate "
                "that returns N(>x)"
            )
        super().__init__(*args, **kwargs)
        # astropy drops the unit of a bound without converting it.
        for name, bounds in (kwargs.get("bounds") or {}).items():
            parameter = getattr(self, name)
            parameter.bounds = tuple(
                check.number(end, f"a bound of {name}", unit=parameter.unit)
                if isinstance(end, u.Quantity) and np.isfinite(end)
                else getattr(end, "value", end)
                for end in bounds
            )

    @classmethod
    def _has(cls, hook: str) -> bool:
        """Return whether an optional method or attribute is defined for the ``evaluate`` in use.

        A subclass that changes only ``evaluate`` must not inherit its parent's fast forms.
        """
        for base in cls.__mro__[: cls.__mro__.index(CountsModel)]:
            if hook in vars(base) or "evaluate" in vars(base):
                return hook in vars(base)
        return False

    def _declared(self, name: str) -> Any:
        """Return an optional attribute, or its default if it belongs to a parent's ``evaluate``."""
        return getattr(self if self._has(name) else CountsModel, name)

    def _family(self, unit: Unit) -> CountsFamily:
        return SingleFamily(self, unit)

    @property
    def _scales(self) -> tuple[str, ...]:
        declared = self._declared("scale_parameters")
        return infer_scales(self) if declared is None else declared

    def evaluate(self, x: Any, *parameters: Any) -> Any:
        """Return N(>x) for the given parameter values.

        Parameters
        ----------
        x : array-like or `~astropy.units.Quantity`
            The values above which to count bursts.
        *parameters
            The values of the parameters, in the order of ``param_names``.

        Returns
        -------
        `~numpy.ndarray` or `~astropy.units.Quantity`
            The counts, in the amplitude's unit.
        """
        unit, plain = getattr(x, "unit", u.one), []
        for name, value in zip(self.param_names[1:], parameters[1:], strict=True):
            wanted = unit if name in self._scales else u.one
            endless = np.all(np.isinf(value))  # which is so in any unit
            plain.append(np.inf if endless else u.Quantity(value).to_value(wanted))
        with np.errstate(divide="ignore", invalid="ignore"):
            x = np.asarray(x, float)
            log_counts = self.log_counts(np.log(x), 1.0, *plain)
            return parameters[0] * np.exp(np.where(x == np.inf, -np.inf, log_counts))

    def log_counts(self, log_x: Real, *parameters: Real) -> Array:
        """Return ln N(>x). Optional: it is faster than ``evaluate``, and works far out in a tail.

        Parameters
        ----------
        log_x : float or `~numpy.ndarray`
            The natural logarithm of x.
        *parameters
            Plain numbers in the order of ``param_names``, with the scales in the unit of x. Each
            may be a column, with a row for each set of parameters.

        Returns
        -------
        `~numpy.ndarray`
            One value for each x, in a row for each set of parameters.
        """
        raise NotImplementedError

    def log_density(self, log_x: Real, *parameters: Real) -> Array:
        """Return ln(-dN / d ln x). Optional: by default N is differentiated.

        Parameters
        ----------
        log_x : float or `~numpy.ndarray`
            The natural logarithm of x.
        *parameters
            As for `log_counts`.

        Returns
        -------
        `~numpy.ndarray`
            One value for each x, in a row for each set of parameters.
        """
        raise NotImplementedError

    def starting_values(self, values: Array, alpha: float) -> list[dict[str, float]]:
        """Return starting values for a fit. Optional: the default scatters the initial values.

        Parameters
        ----------
        values : `~numpy.ndarray`
            The sorted values, from the threshold up.
        alpha : float
            The slope of a single power law fitted to the values.

        Returns
        -------
        list of dict
            The parameters of each start, by name. Those left out keep the model's initial values.
        """
        raise NotImplementedError

    def power_law_limit(self, alpha: float) -> dict[str, float]:
        """Return the parameters that make the model a power law. Optional.

        Parameters
        ----------
        alpha : float
            The slope of that power law.

        Returns
        -------
        dict
            The parameter values that give that power law, by name. They may be infinite.
        """
        raise NotImplementedError

    def move_reference(self, parameters: dict[str, Any], reference: float) -> dict[str, Any]:
        """Return the parameters that must change with the reference, to keep the same counts.

        Parameters
        ----------
        parameters : dict
            All the parameters by name, as numbers or columns.
        reference : float
            The new value of the ``reference_parameter``.

        Returns
        -------
        dict
            The new values by name, without the amplitude and the reference; empty by default.
        """
        return {}

    def derive(self, name: str, parameters: dict[str, Any]) -> Real:
        """Return the value of one of the ``derived_scales``.

        Parameters
        ----------
        name : str
            A key of ``derived_scales``.
        parameters : dict
            All the parameters by name, as numbers or columns.

        Returns
        -------
        float or `~numpy.ndarray`
            Its value, in the unit of the scales.
        """
        raise NotImplementedError

    def solve_for(self, name: str, value: Real, parameters: dict[str, Any]) -> Real:
        """Return the parameter value at which one of the ``derived_scales`` equals ``value``.

        Parameters
        ----------
        name : str
            A key of ``derived_scales``.
        value : float or `~numpy.ndarray`
            The wanted value of the derived scale.
        parameters : dict
            All the parameters by name, as numbers or columns.

        Returns
        -------
        float or `~numpy.ndarray`
            The value of the parameter that the derived scale replaces, with the others unchanged.
        """
        raise NotImplementedError

    def sufficient_statistics(self, log_s: Array, allowed: Array) -> Array:
        """Return the statistics of each sample that `exact_fit` needs. Optional.

        Parameters
        ----------
        log_s : `~numpy.ndarray`
            Sorted ln s, where s = value / threshold, with shape (samples, bursts).
        allowed : `~numpy.ndarray` of bool
            Whether a break may lie at each value, with the same shape.

        Returns
        -------
        `~numpy.ndarray`
            A row of numbers for each sample.
        """
        raise NotImplementedError

    def exact_fit(
        self, statistics: Array, n: int, threshold: float
    ) -> tuple[Array, dict[str, Array]]:
        """Fit samples that have no selection effects directly, without the optimiser. Optional.

        Parameters
        ----------
        statistics : `~numpy.ndarray`
            The result of `sufficient_statistics`.
        n : int
            The number of bursts in each sample.
        threshold : float
            The threshold, in the unit of x.

        Returns
        -------
        gain : `~numpy.ndarray`
            Each sample's gain in log-likelihood over the power law.
        parameters : dict
            Each parameter's best value in each sample, by name. The amplitude is left out, and so
            is the reference, which is taken to be at the threshold.
        """
        raise NotImplementedError

    def break_gains(self, log_s: Array, log_breaks: Array) -> Array:
        """Return the gain in log-likelihood over the power law, with the break at fixed positions.

        A model that has both `exact_fit` and a ``break_parameter`` must define this method.

        Parameters
        ----------
        log_s : `~numpy.ndarray`
            Sorted ln s, where s = value / threshold, with shape (samples, bursts).
        log_breaks : `~numpy.ndarray`
            The positions of the break in ln s, with shape (samples, positions).

        Returns
        -------
        `~numpy.ndarray`
            The gain at each position, with the same shape.
        """
        raise NotImplementedError

    @property
    def input_units(self) -> dict[str, Any] | None:
        units = (getattr(self, name).input_unit for name in self._scales)
        unit = next((unit for unit in units if unit is not None), None)
        return None if unit is None else {self.inputs[0]: unit}

    @property
    def return_units(self) -> dict[str, Any] | None:
        # The amplitude carries the unit. astropy would take evaluate's annotation for one.
        return None

    def prepare_inputs(self, *inputs: Any, **options: Any) -> Any:
        """Prepare x for ``evaluate``, in the unit that a fitted model expects.

        Parameters
        ----------
        *inputs
            The values of x.
        **options
            Passed on to astropy's method.

        Returns
        -------
        tuple
            The inputs and their shapes, as astropy's method gives them.
        """
        if self._values_unit is not None:
            inputs = tuple(u.Quantity(x, self._values_unit).value for x in inputs)
        return super().prepare_inputs(*inputs, **options)

    def _parameter_units_for_data_units(
        self, inputs_unit: Mapping[str, Any], outputs_unit: Mapping[str, Any]
    ) -> dict[str, Any]:
        units = dict.fromkeys(self._scales, inputs_unit[self.inputs[0]])
        return units | {self.param_names[0]: outputs_unit[self.outputs[0]]}


class CountsSum(_Distribution, CompoundModel):
    """A sum of counts models: astropy's compound model, which can also be sampled."""

    def _family(self, unit: Unit) -> CountsFamily:
        return MixtureFamily(self, unit)


CountsModel.register(CountsSum)
