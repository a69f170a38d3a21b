"""Duplicated people, batches and population structure are named, and sound cohorts are not."""

import numpy as np
import pytest
from linkage import linked_calls, traits
from plink_files import write_bed

import gofar

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def findings(tmp_path):
    def of(calls, y, **given):
        table = gofar.check_data(gofar.read_plink(write_bed(tmp_path / "x", calls)), y, **given)
        return table.set_index("check")

    return of


def with_gaps(rng, calls, share):
    return np.where(rng.random(calls.shape) < share, np.nan, calls)


@pytest.mark.parametrize("reach", [2, 50, 2000])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_sound_cohort_has_no_findings(findings, rng, reach, missing):
    calls = linked_calls(rng, 800, 1500, reach)
    assert findings(with_gaps(rng, calls, missing), traits(rng, calls, 3, causal=5)[0]).empty


def test_duplicates_are_found_despite_some_wrong_and_missing_calls(findings, rng):
    rows = np.r_[np.arange(600), np.arange(8)]
    calls, y = linked_calls(rng, 600, 2000)[rows], rng.standard_normal(600)[rows]
    calls = with_gaps(rng, np.where(rng.random(calls.shape) < 0.005, 1, calls), 0.01)
    [(check, found)] = findings(calls, y).iterrows()
    assert check == "duplicated people"
    assert found.rows == ", ".join(map(str, [*range(8), *range(600, 608)]))
    assert any(f"p{i} and p{600 + i}" in found.what for i in range(8))
    assert findings(calls, y, groups=rows).empty


def test_on_one_chromosome_people_with_other_outcomes_may_be_alike(findings, rng):
    calls = linked_calls(rng, 600, 2000)[np.r_[np.arange(600), np.arange(40)]]
    assert findings(calls, traits(rng, calls, 2, heritability=0.3)[0]).empty


def test_the_sampler_names_duplicates_in_an_array_of_counts(rng):
    rows = np.r_[np.arange(300), np.arange(20)]
    X, y = linked_calls(rng, 300, 600)[rows], rng.standard_normal(300)[rows]
    with pytest.raises(UserWarning, match=r"At least 40 of X's rows .* such as rows"):
        gofar.BayesianGOFAR().fit(X, y)


@pytest.mark.parametrize("batch", [np.arange(900) % 2 == 0, np.arange(900) > 750])
def test_calls_that_a_batch_lacks_are_named(findings, rng, batch):
    calls = linked_calls(rng, 900, 400).astype(float)
    calls[np.ix_(batch, np.arange(0, 400, 3))] = np.nan
    found = findings(calls, rng.standard_normal(900)).loc["missing by batch"]
    assert found["columns"].split(", ") == [f"rs{j}" for j in range(0, 400, 3)]


@pytest.mark.parametrize("family", ["gaussian", "bernoulli"])
def test_ancestry_is_named_where_an_outcome_follows_it_and_no_control_does(findings, rng, family):
    calls, ancestry = linked_calls(rng, 1200, 1500, ancestry=0.2), np.arange(1200) % 2
    Y = rng.standard_normal((1200, 2)) + np.outer(ancestry, [0, 1])
    Y = Y if family == "gaussian" else 1.0 * (Y > 0.5)
    assert findings(calls, Y)["columns"].to_dict() == {"population structure": "1"}
    assert findings(calls, Y, controls=ancestry).empty
    assert findings(calls, Y[:, 0]).empty
