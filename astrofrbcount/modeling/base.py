"""What all models of the counts share."""

from collections.abc import Mapping
from typing import Any, ClassVar

import astropy.units as u
import numpy as np
from astropy.modeling import Fittable1DModel

from .._core import checks as check
from .._core.columns import unmask
from ..exceptions import InputError
from ..stats.laws import Law


class CountsModel(Fittable1DModel):
    """The base class of models that evaluate the cumulative counts N(>x).

    The first parameter of each is its amplitude.
    """

    #: The parameters in the unit of x. The amplitude is N at the first of them.
    _scales: ClassVar[tuple[str, ...]] = ()
    #: The parameters, besides the amplitude and the scales, that must be positive.
    _positive: ClassVar[tuple[str, ...]] = ()
    #: The parameter that makes the model a power law by being infinite, if one does.
    _curvature: ClassVar[str] = ""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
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

    def _law(self, **shape: Any) -> Law:
        """Return the shape, from plain numbers for every parameter but the amplitude."""
        raise NotImplementedError

    def _curve(self, values: Mapping[str, Any]) -> tuple[Law, Any]:
        """Return the law, and ln of the factor that makes it N for an amplitude of 1."""
        law = self._law(**{name: values[name] for name in self.param_names[1:]})
        return law, -law.log_above(np.log(values[self._scales[0]]))

    def _output_unit(self, amplitude_unit: Any) -> Any:
        """Return the unit of the counts that `_curve` gives."""
        return amplitude_unit

    def _factors(self, unit: Any) -> dict[str, float]:
        """Return what converts each parameter for x in ``unit``; a plain one is in it already."""
        factors = dict.fromkeys(self.param_names, 1.0)
        for name in self._scales:
            if (own := getattr(self, name).unit) is not None:
                if not own.is_equivalent(unit or u.one):
                    raise InputError(
                        f"the units do not match: the model's {name} is in {own}, and the "
                        f"values {f'are in {unit}' if unit else 'have no unit'}"
                    )
                factors[name] = own.to(unit or u.one)
        return factors

    def _in_unit(self, unit: Any) -> tuple[Law, float]:
        """Return `_curve` at the model's own parameters, for x in ``unit``."""
        factors = self._factors(unit)
        values = {name: float(getattr(self, name).value) * f for name, f in factors.items()}
        for name in (*self._scales, *self._positive):
            if not values[name] > 0:
                raise InputError(f"the model's {name} must be positive, not {values[name]:g}")
        return self._curve(values)

    def evaluate(self, x: Any, *parameters: Any) -> Any:
        """Return N(>x) for the given parameter values, in the order of ``param_names``."""
        values = dict(zip(self.param_names, parameters, strict=True))
        unit = getattr(x, "unit", u.one)
        for name in self.param_names[1:]:
            wanted = unit if name in self._scales else u.one
            unbounded = name == self._curvature and np.all(np.isinf(values[name]))
            values[name] = np.inf if unbounded else u.Quantity(values[name]).to_value(wanted)
        with np.errstate(divide="ignore", invalid="ignore"):
            law, log_norm = self._curve(values)
            x = np.asarray(x, float)
            log_counts = np.where(x == np.inf, -np.inf, law.log_above(np.log(x)))
            return parameters[0] * np.exp(log_counts + log_norm)

    @property
    def input_units(self) -> dict[str, Any] | None:
        unit = getattr(self, self._scales[0]).input_unit
        return None if unit is None else {self.inputs[0]: unit}

    @property
    def return_units(self) -> None:
        # The amplitude carries the unit. astropy would take evaluate's annotation for one.
        return None

    def _parameter_units_for_data_units(
        self, inputs_unit: Mapping[str, Any], outputs_unit: Mapping[str, Any]
    ) -> dict[str, Any]:
        units = dict.fromkeys(self._scales, inputs_unit[self.inputs[0]])
        return units | {self.param_names[0]: outputs_unit[self.outputs[0]]}

    def local_slope(self, x: Any) -> Any:
        """Return d ln N / d ln x, the slope of the cumulative counts.

        Parameters
        ----------
        x : array-like or `~astropy.units.Quantity`
            Where to take the slope.

        Returns
        -------
        float or `~numpy.ndarray`
            The slope at each ``x``.
        """
        law, _ = self._in_unit(getattr(x, "unit", None))
        at = np.log(np.asarray(x, float))
        return -np.exp(law.log_density(at) - law.log_above(at))

    def sample(self, n: int, threshold: Any, *, s_max: float | None = None, rng: Any = None) -> Any:
        """Draw values above a threshold.

        Parameters
        ----------
        n : int
            How many.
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
        n, (floor, _, unit) = check.count(n, "n"), unmask(threshold)
        if floor.shape not in ((), (n,)) or not (np.isfinite(floor) & (floor > 0)).all():
            raise InputError(f"give one positive threshold, or {n} of them")
        ratio = np.inf if s_max is None else check.number(s_max, "s_max", above=1)
        with np.errstate(invalid="ignore"):
            law, _ = self._in_unit(unit)
            low, high = np.log(floor), np.log(floor * ratio)
            if not np.isfinite(law.log_between(low, high)).all():
                raise InputError("the model's counts above this threshold are zero or infinite")
        drawn = np.exp(law.quantile(check.generator(rng).random(n), low, high))
        drawn = np.clip(drawn, floor, floor * ratio)
        return drawn if unit is None else drawn * unit
