"""Adapt a single model to the fitter, through its optional methods or else ``evaluate``."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import astropy.units as u
import numpy as np
from astropy.modeling import Model

from .._core.compat import set_unit
from .._core.types import Array, Real, Unit
from ..exceptions import InputError
from ..fitting.dataset import Parameters
from ..stats.laws import Law, PowerLaw
from .family import CountsFamily
from .probing import infer_amplitudes

#: The step in ln x for differentiating N.
_STEP = 1e-4
#: The number of random starting points for a model that has no ``starting_values``.
_SCATTERED = 24


@dataclass(frozen=True)
class _ModelLaw(Law):
    family: "SingleFamily"
    parameters: Parameters
    is_part: bool = False

    def log_above(self, u: Real) -> Array:
        return self.family.log_counts(u, self.parameters)

    def in_cells(self, edges: Array) -> tuple[Array, Array]:
        """Return `Law.in_cells`, evaluating each distinct shape of a mixture component once."""
        first, *others = self.family.names
        varied = [name for name in others if np.ndim(self.parameters[name])]
        if not self.is_part or len(self.family.amplitudes) > 1 or not varied:
            return super().in_cells(edges)
        key = sum(self.parameters[name][:, 0] * np.pi**i for i, name in enumerate(varied))
        _, rows, inverse = np.unique(key, return_index=True, return_inverse=True)
        shapes = {first: 1.0} | {name: self.parameters[name][rows] for name in varied}
        counts, log_scale = _ModelLaw(self.family, self.parameters | shapes).in_cells(edges)
        return counts[inverse], log_scale[inverse] + np.log(np.ravel(self.parameters[first]))

    def log_density(self, u: Real) -> Array:
        if self.family.has_density:
            return self.family.call(self.family.model.log_density, u, self.parameters)
        faint, bright = self.log_above(u - _STEP), self.log_above(u + _STEP)
        with np.errstate(all="ignore"):
            slope = (faint - bright) / (2 * _STEP)
            # Where N is constant to rounding error, the density is tiny but not zero. Where N rises
            # with x, the model is not a valid distribution.
            density = (faint + bright) / 2 + np.log(np.maximum(slope, 1e-13))
            at_the_end = np.isinf(bright) & np.isfinite(faint)
            return np.where(
                at_the_end, faint - np.log(2 * _STEP), np.where(slope > -1e-9, density, -np.inf)
            )


class SingleFamily(CountsFamily):
    def __init__(self, model: Model, unit: Unit) -> None:
        self.model, self.unit = model.copy(), unit
        model = self.model
        self.scales = model._scales
        self.has_counts, self.has_density = model._has("log_counts"), model._has("log_density")
        self.amplitudes = model.param_names[:1] if self.has_counts else infer_amplitudes(model)
        signed = [name for name in self.amplitudes[1:] if not getattr(model, name).value > 0]
        logged = (*self.amplitudes, *self.scales, *model._declared("positive_parameters"))
        self.positive = tuple(name for name in logged if name not in signed)
        self.references = tuple(filter(None, [model._declared("reference_parameter")]))
        self.break_parameter = model._declared("break_parameter")
        self.derived = dict(model._declared("derived_scales"))
        self.scale_free = model._declared("scale_free")
        self.has_exact_fit = model._has("exact_fit")
        self.multimodal = not model._has("starting_values")
        self.negative = model._declared("negative_parameters")
        self.guessed = self.names if self.multimodal else ()
        self.factors = dict.fromkeys(self.names, 1.0)
        plain = self.scales and all(getattr(model, name).unit is None for name in self.scales)
        if plain and unit and not self.has_counts and not self._takes_quantities():
            model._values_unit = model._values_unit or unit
        for name in self.scales:
            if getattr(model, name).unit is None and model._values_unit is None:
                set_unit(getattr(model, name), unit)
            given = getattr(model, name).unit or model._values_unit
            self.factors[name] = self._to_values_unit(given, f"model's {name} is")
        #: What to add to ln x for a model that takes x in a unit of its own.
        self.log_stretch = 0.0
        if not self.scales:
            given = (model.input_units or {}).get(model.inputs[0]) or model._values_unit
            self.log_stretch = -np.log(self._to_values_unit(given or unit, "model takes x"))
            if given is None and self._takes_plain_numbers:
                model._values_unit = unit
        if not self.has_counts and not model._has("break_parameter"):
            self._find_corners()

    @property
    def _own_arguments(self) -> list[Array]:
        """The initial parameters, each as a one-element array, as ``evaluate`` takes them."""
        return [np.array([value]) for value in self.initial.values()]

    def _takes_quantities(self) -> bool:
        """Whether ``evaluate`` works when x and the scales have a unit."""
        self.log_stretch = 0.0
        try:
            with np.errstate(all="ignore"):
                self._with_units(np.ones(1), self._own_arguments)
        except (TypeError, ValueError):
            return False
        return True

    def _find_corners(self) -> None:
        """Record any scale where N has a kink or ends, as the likelihood is not smooth in those."""
        # Perturb the parameters, because equal slopes would hide the kink between them.
        trial = {
            name: value * (1 + 0.1 * i) for i, (name, value) in enumerate(self.initial.items())
        }
        for name in self.scales:
            if 0 < trial[name] < np.inf and not self.model.fixed[name]:
                log_x = np.log(trial[name]) + np.array([-2e-5, -1e-5, 1e-5, 2e-5])
                counts = self.log_counts(log_x, trial)
                if counts[1] > -np.inf and counts[2] == -np.inf:
                    self.end_parameter = name
                elif np.isfinite(counts).all():
                    below, _, above = np.diff(counts)
                    if abs(above - below) > 1e-7 + 0.01 * abs(below):
                        self.break_parameter = name

    def _to_values_unit(self, given: Unit, what: str) -> float:
        if not (given or u.one).is_equivalent(self.unit or u.one):
            values = f"are in {self.unit}" if self.unit else "have no unit"
            raise InputError(
                f"the units do not match: the {what} in {given}, and the values {values}"
            )
        return (given or u.one).to(self.unit or u.one)

    @cached_property
    def _takes_plain_numbers(self) -> bool:
        """Whether ``evaluate`` can do without Quantities, which are ten times slower."""
        units = {name: getattr(self.model, name).unit for name in self.names}
        if len({units[name] for name in self.amplitudes}) > 1:
            return False
        if any(
            units[n] not in (None, u.one) for n in units if n not in self.scales + self.amplitudes
        ):
            return False
        try:
            with np.errstate(all="ignore"):
                counts = self.model.evaluate(np.ones(2), *self._own_arguments)
        except (TypeError, ValueError, AttributeError):
            return False
        return not hasattr(counts, "unit")

    def _evaluate(self, log_x: Real, *parameters: Real) -> Array:
        x, arguments = np.exp(log_x), [np.atleast_1d(value) for value in parameters]
        if self._takes_plain_numbers:
            counts = self.model.evaluate(np.atleast_1d(x), *arguments)
        else:
            counts = self._with_units(np.atleast_1d(x), arguments).to_value(self.counts_unit)
        counts = np.maximum(counts, 0)  # as beyond the end of a truncated power law
        return np.log(counts).reshape(np.broadcast(log_x, *parameters).shape)

    def _with_units(self, x: Array, arguments: list[Array]) -> u.Quantity:
        units = (self.unit if n in self.scales else getattr(self.model, n).unit for n in self.names)
        given = [
            value if unit is None else value * unit
            for value, unit in zip(arguments, units, strict=True)
        ]
        x = x * np.exp(-self.log_stretch)
        return u.Quantity(self.model.evaluate(x if self.unit is None else x * self.unit, *given))

    @cached_property
    def _broadcasts(self) -> bool:
        """Whether the model gives a row for each row of parameters, as most astropy models do."""
        initial = np.array([*self.initial.values()])
        rows, function = np.stack([initial, initial * 1.01]), self._log_counts_function
        scale = self.initial[self.scales[0]] if self.scales else 1.0
        log_x = np.log(scale).clip(-200, 200) + np.array([-0.5, 0.2, 1])
        with suppress(TypeError, ValueError, IndexError), np.errstate(all="ignore"):
            one_by_one = [function(log_x, *row) for row in rows]
            return all(
                np.allclose(function(x, *rows.T[..., None]), one_by_one, equal_nan=True)
                for x in (log_x, np.stack([log_x, log_x]))
            )
        return False

    @property
    def _log_counts_function(self) -> Callable[..., Array]:
        return self.model.log_counts if self.has_counts else self._evaluate

    def call(self, function: Callable[..., Array], log_x: Real, parameters: Parameters) -> Array:
        log_x, arguments = log_x + self.log_stretch, [parameters[name] for name in self.names]
        with np.errstate(all="ignore"):
            if max(map(np.ndim, arguments)) == 0 or self._broadcasts:
                return function(log_x, *arguments)
            rows = np.hstack(np.broadcast_arrays(*(np.reshape(a, (-1, 1)) for a in arguments)))
            places = log_x if np.ndim(log_x) == 2 else [log_x] * len(rows)
            return np.array([function(x, *row) for x, row in zip(places, rows, strict=True)])  # type: ignore[arg-type]

    def log_counts(self, log_x: Real, parameters: Parameters) -> Array:
        return self.call(self._log_counts_function, log_x, parameters)

    def law(self, parameters: Parameters) -> Law:
        law = _ModelLaw(self, parameters, self.is_part)
        if not self.scale_free:
            return law
        at_one = law.log_above(0.0)
        alpha = law.log_above(1.0) - at_one
        return PowerLaw(alpha, at_one + np.log(-alpha))

    @property
    def counts_unit(self) -> u.UnitBase:
        if stated := self.model.return_units:
            return stated[self.model.outputs[0]]
        if self.has_counts or self._takes_plain_numbers:
            return getattr(self.model, self.names[0]).unit or u.one
        with np.errstate(all="ignore"):
            unit = self._with_units(np.ones(1), self._own_arguments).unit
        amplitude_unit = getattr(self.model, self.names[0]).unit or u.one
        return amplitude_unit if amplitude_unit.is_equivalent(unit) else unit

    def adopt_counts_unit(self, unit: u.UnitBase) -> None:
        if self.counts_unit == u.one:
            for name in self.amplitudes:
                set_unit(getattr(self.model, name), unit)

    @cached_property
    def _scratch(self) -> Model:
        """A working copy of the model, whose parameters are set in the unit of the values."""
        return self.model.copy()

    def starts(self, initial: Parameters, values: Array, alpha: float) -> list[Parameters]:
        if not self.multimodal:
            self._scratch.parameters = [initial[name] for name in self.names]
            return [initial | start for start in self._scratch.starting_values(values, alpha)]
        # Start from the given values, then from scales within the data, then from random values.
        free = [name for name in self.scales if not getattr(self.model, name).fixed]
        places = np.quantile(values, [0.15, 0.5, 0.85, 1]) * [1, 1, 1, 3]
        starts = [initial] + [
            initial | dict(zip(free, at, strict=True)) for at in product(places, repeat=len(free))
        ][:64]
        rng = np.random.default_rng(0)
        for _ in range(_SCATTERED):
            start = {name: value * rng.lognormal(0, 0.7) for name, value in initial.items()}
            among = np.exp(rng.uniform(np.log(values[0]), np.log(values[-1]), len(free)))
            starts.append(start | dict(zip(free, among, strict=True)))
        return starts

    def derive(self, name: str, parameters: Parameters) -> Real:
        return self.model.derive(name, parameters)

    def solve_for(self, name: str, value: Real, parameters: Parameters) -> Parameters:
        return {self.derived[name]: self.model.solve_for(name, value, parameters)}

    def power_law_limit(self, alpha: float) -> Parameters | None:
        return self.model.power_law_limit(alpha) if self.model._has("power_law_limit") else None

    def move_reference(self, parameters: Parameters, name: str, reference: float) -> Parameters:
        amplitude = np.exp(self.log_counts(np.log(reference), parameters))
        return self.model.move_reference(parameters, reference) | {
            name: reference,
            self.names[0]: amplitude,
        }
