"""The fast conversion of plain decimals gives what Python's own does, to the last bit."""

import numpy as np
import pytest

from astrofrbcount.io.table.columns import _plain_numbers, _short_decimals


def random_decimals(width):
    rng = np.random.default_rng(width)
    for _ in range(2000):
        characters = list(rng.choice(list("0123456789"), rng.integers(3, width + 1)))
        if rng.random() < 0.9:
            characters[rng.integers(1, len(characters))] = "."
        yield ("-" if rng.random() < 0.3 and characters[1] != "." else characters[0]) + "".join(
            characters[1:]
        )


@pytest.mark.parametrize("width", [3, 8, 15, 16, 20])
def test_every_bit_is_the_same(width):
    cells = [*random_decimals(width), "-0", ".5", "5.", "007", "9" * width]
    assert (_short_decimals(np.array(cells, "S")) is not None) == (width <= 15)
    for mark in ".,":
        values, plain = _plain_numbers(np.array([c.replace(".", mark) for c in cells]), mark)
        assert plain.all() and values.tobytes() == np.array([float(c) for c in cells]).tobytes()


@pytest.mark.parametrize("cell", ["", ".", "-", "-.", "1.2.3", "1-2", "--1", "1-", ".-5", "1\x002"])
def test_what_is_no_number_is_not_converted(cell):
    values, plain = _plain_numbers(np.array(["1.5", cell]), ".")
    assert plain.tolist() == [True, False] and values[0] == 1.5 and np.isnan(values[1])


@pytest.mark.parametrize("cell", ["1e3", "+2.5", "-1.5E-2"])
def test_other_plain_numbers_still_are(cell):
    assert _plain_numbers(np.array(["1.5", cell]), ".")[0].tolist() == [1.5, float(cell)]
