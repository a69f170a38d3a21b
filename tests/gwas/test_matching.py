"""What becomes of each variant, how large each study is, and whether the reference fits."""

import pickle
from dataclasses import replace

import gwas_files
import numpy as np
import pandas as pd
import pytest
from gwas_files import ssf, studies, swapped, write
from linkage import linked_calls, traits
from plink_files import write_bed

import gofar
from gofar._gwas.study import STATUSES


def test_the_report_has_every_line_and_variant(small, table):
    own = swapped(table, [1])
    own.loc[2, ["effect", "other"]] = "T", "C"
    own.loc[3, "other"] = "C"
    own.loc[4, ["beta", "p"]] = np.nan
    own.loc[5, "frequency"] = 0.99
    extra = [own.loc[[6]].assign(beta=1.0), own.loc[[0]].assign(id="rs7777", position=7)]
    gwas = replace(small, tables=[pd.concat([own.drop(7), *extra]), table]).read()
    found = gwas.report("pandas", trait="t0")
    assert list(found.status[:8]) == [
        *("same", "swapped", "other strand", "other alleles", "no statistic", "other frequency"),
        *("repeated", "absent"),
    ]
    np.testing.assert_allclose(found.z[:3], table.z[:3], atol=0.05)
    report = gwas.report("pandas").iloc[0]
    assert (report.lines, report.used) == (601, 595)
    assert report[[one.replace(" ", "_") for one in STATUSES]].sum() == 600
    assert report.lines - report.not_in_reference == 600 - report.absent


def test_frequencies_settle_the_strand_of_an_ambiguous_variant(small, table, tmp_path):
    is_ambiguous = table.index % 10 == 0
    alleles = list(np.where(is_ambiguous, "AT", "AG"))
    prefix = write_bed(tmp_path / "other", small.reference.to_numpy(), alleles=alleles)
    turned = table.assign(effect="T", other=np.where(is_ambiguous, "A", "C"))
    turned = pd.concat([turned[:300], table[300:].assign(other=[one[1] for one in alleles[300:]])])
    found = replace(small, tables=[turned], reference=gofar.read_plink(prefix)).read()
    found = found.report("pandas", trait="t0")
    is_used = found.status == np.where(table.index < 300, "other strand", "same")
    assert set(found.status[~is_used]) == {"ambiguous strand"}
    assert is_used[table.frequency < 0.3].all()
    assert not is_used[is_ambiguous & (table.frequency > 0.48)].any()
    np.testing.assert_allclose(found.z[is_used], table.z[is_used], atol=0.15)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(id=".", position=t.position + 137), "one build of the genome"),
        (lambda t: t.assign(effect="I", other="D"), "have other alleles: 'rs0' is A/G"),
    ],
)
def test_few_matches_get_their_cause(change, cause, small):
    with pytest.raises(ValueError, match=f"Only 0 of the 600 lines of 't0' match.*{cause}"):
        small.changed(change).read()


def test_swapped_allele_columns_are_named(small):
    with pytest.warns(UserWarning, match="its two allele columns are swapped"):
        small.changed(lambda t: t.assign(effect=t.other, other=t.effect)).read()


def test_a_missing_size_is_given_or_derived_or_asked_for(small, table, tmp_path):
    def size(own, **options):
        gwas = gofar.read_gwas(write(own, tmp_path / "y"), small.reference, **options)
        return tuple(gwas.report("pandas").loc[0, ["n", "n_source"]])

    own, tiny = ssf(table).drop(columns="n"), table.assign(beta=table.z * 9, error=9.0)
    assert size(own, n={"y": (1000, 3000)}) == (4000, "given")
    with pytest.warns(UserWarning, match="if the trait has variance 1"):
        assert size(own) == (pytest.approx(4000, rel=0.1), "standard errors")
    with pytest.raises(ValueError, match=r"cannot be derived. Pass n=\{'y': people\}"):
        size(ssf(tiny).drop(columns="n"))
    # With half of the people as cases, log odds have twice the errors of a standardised trait.
    odds = own.drop(columns="beta").assign(odds_ratio=np.exp(2 * table.beta))
    assert size(odds.assign(standard_error=2 * table.error))[0] == pytest.approx(4000, rel=0.1)
    (tmp_path / "y-meta.yaml").write_text("samples:\n- sample_size: 4001\n")
    assert size(own) == (4001, "metadata")


@pytest.mark.parametrize("n", [0, "many", [4000], {"t9": 4000}, [4000, np.nan]])
def test_a_wrong_n_is_refused(n, small):
    with pytest.raises(ValueError, match=r"\bn (must|names)"):
        small.read(n=n)


def test_errors_show_the_variants_that_have_fewer_people(small, table, tmp_path):
    table.loc[::10, ["beta", "error"]] *= 2
    gwas = gofar.read_gwas(write(gwas_files.bolt(table), tmp_path / "y"), small.reference, n=4000)
    people = gwas.report("dict", trait="y")["n"]
    np.testing.assert_allclose(people, np.where(table.index % 10, 4000, 1000), rtol=0.1)


@pytest.fixture
def tight(tmp_path, rng):
    """Strong effects, and tight linkage."""
    calls, panel = np.split(linked_calls(rng, 9000, 600, reach=50), [8000])
    return studies(tmp_path, calls, traits(rng, calls, 2, causal=6, heritability=0.2)[0], panel)


def test_gaps_are_imputed_and_a_contradicted_score_is_replaced(tight):
    table = tight.tables[0]
    wrong = table.z.abs().nlargest(5).index[-1]
    gaps = table.index[(table.index % 7 == 3) & (table.index != wrong)]
    own = table.assign(beta=table.beta.mask(table.index == wrong, -table.beta)).drop(gaps)
    found = replace(tight, tables=[own, tight.tables[1]]).read().report("pandas", trait="t0")
    assert list(found.index[found.status == "contradicted"]) == [wrong]
    assert 0.3 < found.z[wrong] / table.z[wrong] < 1.2
    assert np.corrcoef(found.z[gaps], table.z[gaps])[0, 1] > 0.9


def test_a_reference_with_other_frequencies_is_named(tmp_path, rng):
    calls = linked_calls(rng, 4000, 600, ancestry=0.15)
    with pytest.warns(UserWarning, match="of another ancestry than the people of 't0'"):
        studies(tmp_path, calls[::2], rng.normal(size=(2000, 1)), calls[1::2]).read()


@pytest.mark.parametrize("reaches", [(2, 50), (50, 2)])
def test_a_reference_with_other_linkage_is_named(reaches, tmp_path, rng):
    calls, panel = (linked_calls(rng, 2000, 3000, reach) for reach in reaches)
    own = studies(tmp_path, calls, rng.normal(size=(2000, 2)), panel)
    with pytest.warns(UserWarning, match="do not follow the reference's linkage"):
        own.changed(lambda table: table.assign(frequency=np.nan)).read()


def test_a_small_reference_is_named(small):
    with pytest.warns(UserWarning, match="has only 60 people"):
        replace(small, reference=small.reference[:60]).read()
    with pytest.raises(ValueError, match="too few to show linkage"):
        replace(small, reference=small.reference[:10]).read()
    with pytest.raises(TypeError, match="must come from read_plink"):
        replace(small, reference="reference.bed").read()


def coefficients(gwas):
    return gofar.BayesianGOFAR(n_sweeps=16, max_iter=1).fit_gwas(gwas).coef_


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_saved_linkage_and_pickled_statistics_give_the_same_fit(small, tmp_path):
    gofar.Linkage(small.reference).save(tmp_path / "linkage")
    saved = replace(small, reference=gofar.Linkage.load(tmp_path / "linkage"))
    expected = coefficients(gwas := small.read())
    np.testing.assert_array_equal(coefficients(saved.read()), expected)
    np.testing.assert_array_equal(coefficients(pickle.loads(pickle.dumps(gwas))), expected)
    fewer = [one.changed(lambda table: table[1::2]).read() for one in (small, saved)]
    measured, copied = (one._correlations.core().with_next() for one in fewer)
    np.testing.assert_allclose(copied, measured, atol=1e-4)


def test_a_damaged_linkage_file_is_named(small, tmp_path, fitted):
    gofar.Linkage(small.reference).save(path := tmp_path / "linkage")
    path.write_bytes(path.read_bytes()[:-999])
    fitted.save(tmp_path / "model")
    for one in (path, tmp_path / "model"):
        with pytest.raises(ValueError, match="is not a linkage file"):
            gofar.Linkage.load(one)
