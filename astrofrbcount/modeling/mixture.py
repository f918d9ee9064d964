"""Adapt a sum of models (a mixture) to the fitter. Its components are called parts."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise, permutations
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import CompoundModel

from .._core.notes import warn
from .._core.types import Array, Real, Unit
from ..exceptions import InputError, ReliabilityWarning
from ..fitting.dataset import Parameters
from ..fitting.family import Bounds, Tie
from ..stats.laws import Law, SumLaw
from .family import CountsFamily, family_of, parts_of

#: Each starting point fits each part to the values between two of these quantiles.
_SPLITS = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
_MOST_STARTS = 80


@dataclass(frozen=True)
class _TieOfPart(Tie):
    """A tied parameter of one component, whose parameters are renamed in the sum."""

    tie: Tie
    names: tuple[str, ...]
    index: int

    def of(self, parameters: Parameters) -> Real:
        return self.tie.of({name: parameters[f"{name}_{self.index}"] for name in self.names})


class MixtureFamily(CountsFamily):
    """A sum of models. As in astropy, a parameter's name ends in its part's index: ``alpha_1``."""

    is_mixture = True

    def __init__(self, model: CompoundModel, unit: Unit) -> None:
        self.parts = [family_of(part, unit) for part in parts_of(model)]
        self.model, self.unit = self.parts[0].model, unit
        for part in self.parts:
            part.is_part = True
        for part in self.parts[1:]:
            self.model = self.model + part.model
        self.model.name = model.name
        self.model.eqcons = [*model.eqcons, *model.ineqcons]  # so that a fit can refuse them
        self.factors = self._join([part.factors for part in self.parts])
        for kind in ("scales", "amplitudes", "positive", "negative", "guessed", "references"):
            names = (f"{n}_{i}" for i, part in enumerate(self.parts) for n in getattr(part, kind))
            setattr(self, kind, tuple(names))
        self.derived = {
            f"{name}_{i}": f"{replaced}_{i}"
            for i, part in enumerate(self.parts)
            for name, replaced in part.derived.items()
        }
        units = [part.counts_unit for part in self.parts]
        self.adopt_counts_unit(next((unit for unit in units if unit != u.one), u.one))
        for i, part in enumerate(self.parts):
            if not part.counts_unit.is_equivalent(self.counts_unit):
                raise InputError(f"the parts of the sum count in different units: {units}")
            for name in part.amplitudes:
                self.factors[f"{name}_{i}"] = part.counts_unit.to(self.counts_unit)

    @staticmethod
    def _join(parts: list[Parameters]) -> Parameters:
        return {
            f"{name}_{i}": value for i, part in enumerate(parts) for name, value in part.items()
        }

    def of_part(self, parameters: Parameters, i: int) -> Parameters:
        return {name: parameters[f"{name}_{i}"] for name in self.parts[i].names}

    @property
    def bounds(self) -> Bounds:
        bounds = super().bounds
        for i, part in enumerate(self.parts):
            for name, default in part.model._declared("mixture_bounds").items():
                low, high = bounds[f"{name}_{i}"]
                low = min(default[0], high) if low == -np.inf and default[0] else low
                bounds[f"{name}_{i}"] = low, default[1] if high == np.inf and default[1] else high
        return bounds

    @property
    def ties(self) -> dict[str, Any]:
        return super().ties | {
            f"{name}_{i}": _TieOfPart(tie, part.names, i)
            for i, part in enumerate(self.parts)
            for name, tie in part.ties.items()
            if isinstance(tie, Tie)
        }

    def law(self, parameters: Parameters) -> Law:
        return SumLaw(tuple(p.law(self.of_part(parameters, i)) for i, p in enumerate(self.parts)))

    def _split(self, name: str) -> tuple[str, int]:
        part_name, _, i = name.rpartition("_")
        return part_name, int(i)

    def derive(self, name: str, parameters: Parameters) -> Real:
        part_name, i = self._split(name)
        return self.parts[i].derive(part_name, self.of_part(parameters, i))

    def solve_for(self, name: str, value: Real, parameters: Parameters) -> Parameters:
        part_name, i = self._split(name)
        solved = self.parts[i].solve_for(part_name, value, self.of_part(parameters, i))
        return {f"{key}_{i}": value for key, value in solved.items()}

    def unit_parameter(self, name: str) -> str:
        part_name, i = self._split(name)
        return f"{self.parts[i].unit_parameter(part_name)}_{i}"

    @cached_property
    def _exchangeable(self) -> bool:
        """Whether all the parts have the same class and the same constraints."""
        kinds = [
            (type(p.model), p.bounds, {n: p.initial[n] for n in p.names if p.model.fixed[n]})
            for p in self.parts
        ]
        return all(kind == kinds[0] for kind in kinds) and not any(self.model.tied.values())

    def in_order(self, parameters: Parameters) -> Parameters:
        """Sort interchangeable parts by their first reported quantity, such as the median."""
        part = self.parts[0]
        keys = [*part.derived, *(name for name in part.shape_names if not part.model.fixed[name])]
        if not self._exchangeable or not keys:
            return parameters
        parts = [self.of_part(parameters, i) for i in range(len(self.parts))]
        with np.errstate(over="ignore"):
            parts.sort(key=lambda p: float(part.derive(keys[0], p)) if part.derived else p[keys[0]])
        return self._join(parts)

    @property
    def counts_unit(self) -> u.UnitBase:
        return self.parts[0].counts_unit

    def adopt_counts_unit(self, unit: u.UnitBase) -> None:
        for part in self.parts if unit != u.one else ():
            part.adopt_counts_unit(unit)

    def starts(self, initial: Parameters, values: Array, alpha: float) -> list[Parameters]:
        """Return starts that share the values among the parts, or let one part span them all."""
        count, plans = len(self.parts), []
        self._warn_if_far(initial, float(np.median(values)))
        orders = [tuple(range(count))]
        if not self._exchangeable:
            orders = list(permutations(range(count)))[:24]
        spans = list(pairwise((0.0, *_SPLITS, 1.0)))
        for order in orders:
            for cuts in combinations(_SPLITS, count - 1):
                ends = (0.0, *cuts, 1.0)
                plans.append([(ends[i], ends[i + 1], 1.0) for i in order])
            # Also try a narrow part on top of a broad one.
            for first in range(len(spans)):
                stretches = [(0.0, 1.0, 1.0)] + [
                    (*spans[j % len(spans)], 0.4) for j in range(first, first + 2 * count - 2, 2)
                ]
                plans.append([stretches[i] for i in order])
        chosen = np.unique(np.linspace(0, len(plans) - 1, _MOST_STARTS).round().astype(int))
        return [initial] + [self._start(initial, values, alpha, plans[i]) for i in chosen]

    def _warn_if_far(self, initial: Parameters, typical: float) -> None:
        for i, part in enumerate(self.parts):
            with np.errstate(all="ignore"):
                log_counts = part.law(self.of_part(initial, i)).log_above(np.log(typical))
            if not part.scales and not abs(log_counts) < 40:
                warn(
                    ReliabilityWarning,
                    "poor_start",
                    f"the part {part.label} starts too far from the values, so the best fit may "
                    "be missed",
                    f"write it in terms of x / x_0, with a fixed x_0 near {typical:.1g}",
                )

    def _start(
        self,
        initial: Parameters,
        values: Array,
        alpha: float,
        plan: list[tuple[float, float, float]],
    ) -> Parameters:
        starts, last = [], len(values) - 1
        for i, (part, (low, high, weight)) in enumerate(zip(self.parts, plan, strict=True)):
            stretch = values[int(low * last) : int(high * last) + 2]
            # If a model suggests no start, try its given values first, then values near the data.
            start = part.starts(self.of_part(initial, i), stretch, alpha)[2 * part.multimodal]
            with np.errstate(all="ignore"):
                scale = weight * (high - low) / np.exp(part.law(start).log_above(np.log(values[0])))
            starts.append(start | {name: start[name] * scale for name in part.amplitudes})
        return self._join(starts)

    def move_reference(self, parameters: Parameters, name: str, reference: float) -> Parameters:
        part_name, i = self._split(name)
        moved = self.parts[i].move_reference(self.of_part(parameters, i), part_name, reference)
        return {f"{key}_{i}": value for key, value in moved.items()}
