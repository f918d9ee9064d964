"""Files of one property, such as the sky's widths, and curves of detection."""

import astropy.units as u
import pytest

from astrofrbcount.exceptions import CatalogError
from astrofrbcount.io.ancillary.efficiency import read_efficiency
from astrofrbcount.io.ancillary.samples import read_sample


@pytest.mark.parametrize(
    "content",
    [
        "10\n100\n",
        "dm,Width (s)\n300,0.01\n400,\n500,0.1\n",
        "width_us\n10000\n100000\n",
        "log10 width (ms)\n1\n2\n",
        "width (dex(s))\n-2\n-1\n",
    ],
)
def test_the_same_widths(write, content):
    assert read_sample(write(content), "width", u.ms).to_value(u.ms) == pytest.approx([10, 100])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;width\nA;1,234\nB;15\n", "'1,234' is not one clear number"),
        ("width\n1\nwide\n", "'wide' is not"),
        ("width\n1\n-1\n", "negative"),
        ("log10 width\n1\n-99\n", "stands for no value"),
        ("width (Jy)\n1\n", "a unit such as ms"),
        ("dm,snr\n300,12\n", "one called 'width'"),
    ],
)
def test_a_doubtful_sample_is_refused(write, content, message):
    with pytest.raises(CatalogError, match=message):
        read_sample(write(content), "width", u.ms)


def test_a_curve_of_detection(write):
    table = read_efficiency(write("Our injections\nS/N;efficiency\n8;0,25\n12;0,75\n"))
    assert (table["snr"].tolist(), table["efficiency"].tolist()) == ([8, 12], [0.25, 0.75])
