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


@pytest.mark.parametrize(
    ("value", "low", "high", "text"),
    [
        (662.0, 1.92, 1621.5, "662 (1.92 to 1.62e+03)"),  # not 660 +960 -660
        (-0.662, -1.62, -0.002, "-0.662 (-1.62 to -0.002)"),
        (-3.0, -143.0, 147.0, "0 +150 -140"),
        (1000.3, 999.91, 1000.31, "1000.3 (999.91 to 1000.31)"),
    ],
)
def test_rounding_neither_moves_an_end_to_zero_nor_closes_an_interval(value, low, high, text):
    assert with_errors(value, low, high) == text


def test_latex_has_powers_of_ten_in_numbers_and_not_in_names():
    assert latex.number(143971.8) == r"1.44\times10^{5}"
    assert latex.pvalue(3.2e-7) == r"$3.2\times10^{-7}$"
    note = latex.footnote("run2e+05: bursts from 2.5e-05 to 1e+37 erg")
    assert note == r"run2e+05: Bursts from $2.5\times10^{-5}$ to $1\times10^{37}$ erg.\par"
