"""The variants within reach of each outcome."""

import numpy as np
import pandas as pd
import pytest
from plink_files import write_bed

import gofar


@pytest.fixture
def G(tmp_path, rng):
    """Ten variants each on chromosomes 1 and X, at 1,000 to 10,000."""
    return gofar.read_plink(
        write_bed(tmp_path / name, calls, ids=[f"{name}.{j}" for j in range(10)], chromosome=name)
        for name in ("1", "X")
        for calls in [rng.binomial(2, 0.4, (20, 10))]
    )


def members(windows):
    return [np.flatnonzero(row).tolist() for row in windows.toarray()]


@pytest.mark.parametrize(
    "labels", [["1", "X"], ["chr1", "chrX"], [1, 23], pd.Series([1.0, 23.0], [7, 3])], ids=str
)
def test_a_window_reaches_both_ways_on_its_own_chromosome(G, labels):
    windows = G.windows(labels, [3000, 9500], reach=1000)
    assert (windows.shape, windows.dtype) == ((2, 20), bool)
    assert members(windows) == [[1, 2, 3], [18, 19]]


def test_one_label_serves_for_all_and_variants_may_be_in_any_order(G):
    assert members(G.windows(1, [0, 1_002_000])) == [list(range(10)), list(range(1, 10))]
    assert members(G[:, [4, 12, 0, 2]].windows(1, [2000], reach=1000)) == [[2, 3]]


def test_empty_windows_are_named(G):
    with pytest.warns(UserWarning, match="within reach of outcome 1, .* at 2:5"):
        assert members(G.windows([1, 2], [1000, 5], reach=0)) == [[0], []]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((2, [5, 6]), "No variant lies within reach of any outcome"),
        (([1, 1], [5]), "one value for each outcome"),
        ((1, [5, np.nan]), "position is missing for outcome 1"),
        ((1, ["start"]), "position must be a number"),
        ((1, [5], -1), "reach must be"),
        ((1, [5], "1Mb"), "reach must be"),
    ],
)
def test_bad_places_are_named(G, given, message):
    with pytest.raises(ValueError, match=message):
        G.windows(*given)
