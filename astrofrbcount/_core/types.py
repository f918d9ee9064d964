"""Type aliases for the arguments that the package takes."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any, TypeAlias, TypedDict

import astropy.units as u
import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
#: One number, or an array of them that broadcasts with the others.
Real: TypeAlias = float | Array
#: A unit, or None for plain numbers.
Unit: TypeAlias = u.UnitBase | None
#: One value, plain or with a unit.
Scalar: TypeAlias = float | u.Quantity
#: One value or several, plain or with a unit.
Values: TypeAlias = ArrayLike | u.Quantity
#: A burst table (or a pandas DataFrame), or the values alone.
Data: TypeAlias = Table | Values
#: The name of a column, or an entry for each burst.
PerBurst: TypeAlias = str | Values
#: A detection probability, as a function or a table; or a mapping from survey names to those.
Curve: TypeAlias = Callable[[Any], Any] | Table | Mapping[str, Any]
Seed: TypeAlias = int | np.random.Generator | None


class Driver(TypedDict, total=False):
    """The simulation options, as they are passed on to the Monte-Carlo driver."""

    rng: Seed
    executor: Executor | None
    progress: bool | None
