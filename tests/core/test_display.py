"""Values are printed to two figures of their smaller error."""

import pytest

from astrofrbcount._core.display import with_errors
from astrofrbcount.report import latex


@pytest.mark.parametrize(
    ("value", "up", "down", "text"),
    [
        (-1.5234, 0.1123, 0.1246, "-1.52 +0.11 -0.12"),
        (525.4, 113.2, 96.3, "525 +113 -96"),
        (1883.2, 113.2, 106.4, "1880 +110 -110"),
        (9328.0, 2871.0, 2140.0, "9300 +2900 -2100"),
        (61234.0, 25300.0, 18800.0, "61000 +25000 -19000"),
        (5.2412e37, 1.13e36, 1.24e36, "(5.24 +0.11 -0.12)e37"),
    ],
)
def test_digits_that_the_errors_do_not_support_are_dropped(value, up, down, text):
    assert with_errors(value, value - down, value + up) == text


def test_a_latex_table_has_the_same_digits():
    assert latex.with_errors(9328.0, 7188.0, 12199.0) == "$9300^{+2900}_{-2100}$"
