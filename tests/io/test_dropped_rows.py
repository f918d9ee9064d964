"""A row is never dropped in silence."""

import pytest

import astrofrbcount as afc
from astrofrbcount import population
from astrofrbcount.exceptions import CatalogWarning, InputError


def test_a_blank_use_among_arrival_times_is_reported(tmp_path):
    path = tmp_path / "times.csv"
    path.write_text("mjd,use\n60000.10,yes\n60000.11,\n60000.13,yes\n")
    with pytest.warns(CatalogWarning, match="times.csv.*use"):
        waits = population.waiting_times(path)
    assert waits.to_value("d") == pytest.approx([0.03])


def test_a_total_in_a_table_of_campaigns_is_reported(tmp_path):
    bursts, campaigns = tmp_path / "bursts.csv", tmp_path / "campaigns.csv"
    rows = "".join(f"A,{2 * 1.2**i:.3f}\n" for i in range(12))
    bursts.write_text(f"campaign,fluence (Jy ms)\n{rows}")
    campaigns.write_text("campaign,threshold (Jy ms),exposure (h)\nA,1,10\nB,50,20\nTotal,,30\n")
    table = afc.read_catalog(bursts, value="fluence", threshold=1)
    with pytest.warns(CatalogWarning, match="campaigns.csv"):
        fit = population.fit_campaigns(table, campaigns, n_mc_samples=0)
    assert fit.campaigns["exposure"].sum().value == 30


def test_a_row_of_two_files_with_one_name_cannot_be_excluded(tmp_path):
    paths = []
    for folder, first in (("a", 11), ("b", 21)):
        (tmp_path / folder).mkdir()
        paths.append(tmp_path / folder / "x.csv")
        paths[-1].write_text(f"snr\n{first}.3\n{first + 2}.7\n{first + 5}.1\n")
    with pytest.raises(InputError, match="ambiguous"):
        afc.read_catalog(paths, threshold=10, exclude="row 2 of x.csv")
