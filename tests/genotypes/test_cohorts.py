"""Using a model on another cohort: its variants are matched, and its tables are aligned."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from plink_files import write_bed, write_pgen
from sklearn.base import clone

import gofar

pytestmark = pytest.mark.filterwarnings("error")

P = 40
IDS = [f"rs{j}" for j in range(P)]
ALLELES = ["AT", "CG", *["AG"] * (P - 2)]  # the first four have effects
FREQUENCIES = np.r_[0.15, 0.5, np.linspace(0.1, 0.4, P - 2)]
RNG = np.random.default_rng(0)
CALLS, NEW = RNG.binomial(2, FREQUENCIES, (2, 800, P)).astype(float)
Y = np.outer(CALLS[:, :4].sum(axis=1), [0.8, 0.6, -0.7]) + RNG.standard_normal((800, 3))
OTHER_STRAND = str.maketrans("ACGT", "TGCA")


@pytest.fixture(scope="module")
def G(tmp_path_factory):
    return gofar.read_plink(write_bed(tmp_path_factory.mktemp("x") / "x", CALLS, alleles=ALLELES))


@pytest.fixture(scope="module")
def model(G):
    fitted = gofar.GOFAR(max_predictors=4).fit(G, Y)
    assert np.flatnonzero(fitted.coef_.any(axis=0)).tolist() == [0, 1, 2, 3]
    return fitted


@pytest.fixture
def cohort(tmp_path):
    def opened(calls=NEW, write=write_bed, **given):
        prefix = tmp_path / str(len(list(tmp_path.iterdir())))
        return gofar.read_plink(write(prefix, calls, **({"alleles": ALLELES} | given)))

    return opened


def assert_scores(model, new, calls=NEW, lost=()):
    calls = np.where(np.isnan(calls) | np.isin(range(P), lost), CALLS.mean(axis=0), calls)
    np.testing.assert_allclose(model.predict(new), model.intercept_ + calls @ model.coef_.T)


@pytest.mark.parametrize("write", [write_bed, write_pgen])
def test_any_order_any_build_and_swapped_alleles(write, model, cohort, tmp_path):
    order, calls = RNG.permutation(P), np.where(RNG.random(NEW.shape) < 0.05, np.nan, NEW)
    alleles = [ALLELES[j][::-1].lower() if j % 2 else ALLELES[j] for j in order]
    given = np.where(order % 2, 2 - calls[:, order], calls[:, order])
    new = cohort(given, write, ids=[IDS[j] for j in order], alleles=alleles)
    model.save(tmp_path / "model")
    for one in (model, gofar.load(tmp_path / "model")):
        assert_scores(one, new, calls)
    assert model.match_variants(new).status.tolist() == ["same", "swapped"] * (P // 2)


@pytest.mark.parametrize(
    "ids", [["."] * P, ["twin"] * P, [f"1:{j}" for j in range(P)]], ids=["none", "same", "others"]
)
def test_positions_serve_where_ids_do_not(ids, model, cohort, tmp_path):
    new = cohort(ids=ids, chromosome="chr1")
    assert_scores(model, new)
    assert set(model.match_variants(new).matched_by) == {"position"}
    gofar.GOFAR().fit(cohort(CALLS, ids=ids, chromosome="chr1"), Y).save(tmp_path / "model")
    assert_scores(gofar.load(tmp_path / "model"), cohort())


def test_swapped_dosages_and_an_allele_that_was_never_seen(model, cohort):
    dosages = 0.125 + 0.875 * NEW
    dosages[:, 3] = 0
    given = np.where(np.arange(P) == 2, 2 - dosages, dosages)
    new = cohort(given, write_pgen, alleles=["AT", "CG", "GA", ".G", *ALLELES[4:]])
    with pytest.warns(UserWarning, match="Constant.*'rs3'"):
        assert_scores(model, new, dosages)


def test_numbered_variants_go_by_their_positions(cohort):
    ids = [f"snp{j}" for j in range(P)]
    assert_scores(gofar.GOFAR().fit(cohort(CALLS, ids=ids), Y), cohort(ids=ids[1:] + ids[:1]))


def test_the_halves_of_a_split_site_are_told_apart(model, cohort):
    new = cohort(np.c_[2 - NEW[:, 2], NEW], ids=["rs2", *IDS], alleles=["CG", *ALLELES])
    assert_scores(model, new)
    assert len(set(gofar.GOFAR().fit(new, Y).predictor_names_)) == P + 1


def test_scores_of_variants_without_ids_say_how_to_name_them(cohort, tmp_path):
    unnamed = gofar.GOFAR().fit(cohort(CALLS, ids=["."] * P), Y)
    with pytest.warns(UserWarning, match="'1:1000:T:A'.*--set-missing-var-ids"):
        unnamed.write_scores(tmp_path / "weights")


def test_strands_are_corrected_or_left_out(model, cohort):
    new = cohort(
        alleles=[x.translate(OTHER_STRAND) if j % 3 != 1 else x for j, x in enumerate(ALLELES)]
    )
    with pytest.warns(UserWarning, match=r"does not settle the strand \(1\): 'rs1'"):
        assert_scores(model, new, lost=[1])
    statuses = ["other strand", "ambiguous strand", "other strand", "other strand", "same"]
    assert model.match_variants(new).status[:5].tolist() == statuses


def test_a_lone_reversed_variant_is_corrected_and_named(model, cohort):
    new = cohort(alleles=["TA", *ALLELES[1:]])
    with pytest.warns(UserWarning, match="Reversed, .*: 'rs0'"):
        assert_scores(model, new, lost=[1])
    with pytest.warns(UserWarning, match="Reversed, .*: 'rs0'"):
        assert_scores(model, new[:1], NEW[:1], lost=[1])


@pytest.mark.parametrize("people", [1, 3, 20, 800])
def test_a_cohort_on_the_same_strand_is_taken_as_it_is(people, model, cohort):
    for first in range(0, min(800, 10 * people), people):
        calls = NEW[first : first + people]
        assert_scores(model, cohort(calls), calls)


def test_the_report_adds_up_what_is_lost(model, cohort):
    calls = NEW.copy()
    calls[:600, 3] = np.nan
    new = cohort(calls, alleles=["AT", "CG", "AC", *ALLELES[3:]])[:, 1:-5]
    said = r"Absent \(1\): 'rs0'.*was A/G, and is A/C.*Missing in most people \(1\): 'rs3'"
    with pytest.warns(UserWarning, match=said) as caught:
        assert_scores(model, new, calls, lost=[0, 2])
    report = model.match_variants(new)
    assert report.status[:4].tolist() == ["absent", "same", "other alleles", "not called"]
    variances = (model.coef_[0] * CALLS.std(axis=0))[:4] ** 2
    lost = variances @ [1, 0, 1, 0.75] / variances.sum()
    assert report.variance_lost.sum() == pytest.approx(lost)
    assert f"{lost:.1%}" in str(caught[0].message)
    assert model.match_variants(new, "polars").shape == report.shape


def test_only_variants_with_an_effect_are_warned_of(model, cohort):
    assert_scores(model, cohort()[:, :10])
    for column, message in [(np.zeros(800), "Constant"), (2 - NEW[:, 2], "frequency that differs")]:
        with pytest.warns(UserWarning, match=f"{message}.*'rs2'"):
            model.predict(cohort(np.c_[NEW[:, :2], column, NEW[:, 3:]]))
    with pytest.warns(UserWarning, match="another chromosome"):
        model.predict(cohort(chromosome=2))
    with pytest.raises(ValueError, match=r"none of the model's variants.*'x0' at 2:1000"):
        model.predict(cohort(ids=[f"x{j}" for j in range(P)], chromosome=2))


def test_no_variants(G):
    with pytest.raises(ValueError, match="0 feature"):
        gofar.GOFAR().fit(G[:, :0], Y)


def labelled(values, ids=None, name=None):
    index = pd.Index([f"p{i}" for i in range(800)] if ids is None else ids, name=name)
    return pd.DataFrame(values, index).add_prefix("y")


TABLES = {
    "an index": lambda values: labelled(values).sort_index(),
    "two levels": lambda values: (
        labelled(values)
        .set_index(pd.Index([f"f{i}" for i in range(800)]), append=True)
        .swaplevel()[::-1]
    ),
    "more people": lambda values: labelled(np.r_[values, values], [f"p{i}" for i in range(1600)]),
    "a column": lambda values: labelled(values, name="IID")[::-1].reset_index(),
    "polars": lambda values: pl.DataFrame(
        labelled(values, name="IID")[::-1].reset_index().to_dict("list")
    ),
}


@pytest.mark.parametrize("form", TABLES)
def test_tables_are_aligned_by_iid(form, G):
    age, rows = RNG.random((800, 1)), slice(700)
    expected = gofar.GOFAR().fit(G[rows], Y[rows], controls=age[rows])
    y, controls = TABLES[form](Y), TABLES[form](age)
    found = gofar.GOFAR().fit(G[rows], y, controls=controls)
    np.testing.assert_array_equal(found.coef_, expected.coef_)
    score = expected.score(G[700:], Y[700:], controls=age[700:])
    assert found.score(G[700:], y, controls=controls) == pytest.approx(score)
    np.testing.assert_allclose(
        found.predict(G, controls=controls), expected.predict(G, controls=age)
    )
    assert (gofar.confirm(found, G[700:], y, controls=controls).p_value < 1e-3).all()


def test_numbers_are_ids_only_if_they_cannot_be_row_numbers(model, cohort):
    order = RNG.permutation(800)
    for first, name in [(1_000_000, None), (1, "eid")]:
        G = cohort(CALLS, people=[("0", str(first + i)) for i in range(800)])
        found = clone(model).fit(G, labelled(Y[order], first + order, name))
        np.testing.assert_array_equal(found.coef_, model.coef_)
    assert gofar.GOFAR().fit(G[order[:700]], pd.DataFrame(Y).iloc[order[:700]]).rank_ == 1
    with pytest.warns(UserWarning, match="name the index 'IID'"):
        gofar.GOFAR().fit(G, labelled(Y[order], 1 + order))


def test_what_alignment_leaves_in_doubt_is_said(G):
    with pytest.warns(UserWarning, match="groups have no IDs"):
        gofar.GOFAR().fit(G, labelled(Y)[::-1], groups=np.arange(800) // 2)
    with pytest.warns(UserWarning, match="lacks 1 of them.*'p7'"):
        gofar.GOFAR().fit(G, labelled(Y).rename({"p7": "q7"}))
    with pytest.warns(UserWarning, match="lacks 500 of them"):
        gofar.GOFAR().fit(G, labelled(Y, [f"p{i + 500}" for i in range(800)]))
    with pytest.warns(UserWarning, match="such as 'q0'.* None agree"):
        gofar.GOFAR().fit(G, labelled(Y, [f"q{i}" for i in range(800)], "IID"))
    with pytest.warns(UserWarning, match="some IDs repeat"):
        gofar.GOFAR().fit(G, labelled(Y).rename({"p7": "p8"}))
