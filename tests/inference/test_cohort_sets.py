"""Credible sets among relatives, and for rare variants."""

import numpy as np
import pytest
from plink_files import write_bed
from problems import quietly
from scipy import stats
from study import relatives

import gofar
from gofar import GOFAR, _core, credible_sets
from gofar._genotypes import samples


def sets_of(model, X, Y, **given):
    return [set(one.predictors) for one in quietly(credible_sets, model, X, Y, **given).sets]


@pytest.mark.parametrize("grouped", [False, True])
def test_the_families_of_the_fam_are_allowed_for(grouped, tmp_path):
    for replicate in range(6):
        calls, Y, families = relatives.sibships(replicate)
        people = [(f"f{family}", f"p{i}") for i, family in enumerate(families)]
        G = gofar.read_plink(write_bed(tmp_path / str(replicate), calls, people))
        model = quietly(GOFAR().fit, G, Y, groups=families if grouped else None)
        assert sets_of(model, G, Y) == [{0}]


@pytest.mark.parametrize(
    ("rows", "families"),
    [
        ("a 1 0 0, a 2 0 0, b 1 0 0, 0 x 0 0, 0 y 0 0", [0, 0, 1, 2, 3]),
        ("a a m f, b b m g, c c 0 0, d d c 0, e e NA NA", [0, 0, 1, 1, 2]),
        ("0 a m f, 0 b 0 0, 0 m 0 0", [0, 1, 0]),
        ("a 3 1 2, b 3 1 2", [0, 1]),
    ],
)
def test_families_are_read_from_fids_or_from_parents(rows, families, tmp_path):
    (tmp_path / "x.fam").write_text("".join(f"{row} 1 -9\n" for row in rows.split(", ")))
    assert samples.read(tmp_path / "x.fam")[1].tolist() == families


def test_the_other_chromosomes_show_who_is_related(tmp_path):
    """Nothing names the families. Only the first variant acts on the first five chromosomes."""
    false, chromosomes = np.zeros(2), np.arange(1000) // 100
    for replicate in range(8):
        calls, _, _ = relatives.sibships(replicate, families=12, size=60, variants=1000)
        rng = np.random.default_rng(replicate)
        y = calls[:, 500:] @ rng.normal(0, 0.1, 500) + 0.9 * calls[:, 0] + rng.normal(size=720)
        ids = np.array([f"rs{j}" for j in range(1000)])
        G = gofar.read_plink(
            write_bed(
                tmp_path / f"{replicate}.{c}", calls[:, own], ids=list(ids[own]), chromosome=c + 1
            )
            for c in range(10)
            for own in [chromosomes == c]
        )
        model = quietly(GOFAR(max_predictors=5).fit, G, y)
        found = [sets_of(model, G, y, chromosomes=given) for given in ("auto", None)]
        assert {0} in found[0]
        assert found[0] == sets_of(model, calls, y, chromosomes=chromosomes + 1)
        false += [sum(min(one) > 0 and max(one) < 500 for one in own) for own in found]
    assert false[0] <= 1 < false[1] - 1


@pytest.mark.parametrize("outcomes", [1, 4])
def test_rare_variants_with_few_cases(outcomes):
    for replicate in range(5):
        calls, null, affected = relatives.rare(replicate, 0.02, outcomes)
        assert sets_of(quietly(GOFAR().fit, calls, null), calls, null) == []
        model = quietly(GOFAR(direct_effects=True).fit, calls, affected)
        assert set().union(*sets_of(model, calls, affected)) == {0}


@pytest.mark.parametrize(("mean", "count"), [(0.02, 2), (0.3, 5), (10, 25)])
def test_a_poisson_score_gets_its_likelihood_ratio(mean, count):
    ratio = 2 * (stats.poisson.logpmf(count, count) - stats.poisson.logpmf(count, mean))
    z, skew = (count - mean) / mean**0.5, mean**-0.5
    for sign in (1, -1):
        assert _core.calibrated_square(sign * z, sign * skew, 1 / mean) == pytest.approx(ratio)
    assert _core.calibrated_square(z, 0, 0) == z**2
