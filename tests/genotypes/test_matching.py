"""IDs that do not name a variant, other species, failed samples, and PLINK's own scores."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plink_files import write_bed

import gofar
from gofar._genotypes import matching

pytestmark = pytest.mark.filterwarnings("error")
needs_plink2 = pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")

P, RNG = 60, np.random.default_rng(0)
CALLS, NEW = RNG.binomial(2, RNG.uniform(0.1, 0.4, P), (2, 400, P)).astype(float)
Y = CALLS[:, [20, 30]].sum(axis=1) + 0.5 * RNG.standard_normal(400)
EVERY = np.arange(P)


@pytest.fixture
def cohort(tmp_path):
    def opened(calls, ids="rs{j}", kept=EVERY, shift=0, homes=(1,) * P, alleles=("A G",) * P):
        """``ids`` is a function or a pattern of the variant j and the line."""
        prefix = write_bed(tmp_path / f"set{len(list(tmp_path.iterdir()))}", calls[:, kept])
        named = ids.format if isinstance(ids, str) else ids
        places = 1000 * (EVERY % 30 if homes[0] == 23 else EVERY) + 1000 + shift
        Path(f"{prefix}.bim").write_text(
            "".join(
                f"{homes[j]} {named(j=j, line=line)} 0 {places[j]} {alleles[j]}\n"
                for line, j in enumerate(kept)
            )
        )
        opened.prefix = prefix
        return gofar.read_plink(prefix)

    return opened


def fitted(G):
    return gofar.MixedRRR(rank=1, ridge=0.01).fit(G, Y)


def statuses(model, G):
    return model.match_variants(G).status.to_numpy()


@pytest.mark.parametrize("mark", ["---", "NA", "unnamed"])
@pytest.mark.parametrize("shift", [0, 7], ids=["one build", "two builds"])
def test_a_placeholder_matches_nothing(mark, shift, cohort):
    def ids(j, line):
        return mark if j in (20, 30) else f"rs{j}"

    found = statuses(fitted(cohort(CALLS, ids)), cohort(NEW, ids, EVERY[EVERY != 30], shift))
    assert np.flatnonzero(found != "same").tolist() == ([20, 30] if shift else [30])


@pytest.mark.parametrize("ids", ["snp{line}", "rs{line}", "{line}", "M{line:04}"])
@pytest.mark.parametrize("lost", [[2, 30], [30, 50], range(0, P, 2)], ids=["early", "late", "half"])
def test_ids_that_count_the_lines_give_way_to_places(ids, lost, cohort):
    model, new = fitted(cohort(CALLS, ids)), cohort(NEW, ids, np.delete(EVERY, lost))
    assert np.flatnonzero(statuses(model, new) != "same").tolist() == list(lost)
    with pytest.warns(UserWarning, match="Absent"):
        scores = model.polygenic_scores(new)
    filled = np.where(np.isin(EVERY, lost), CALLS.mean(axis=0), NEW)
    np.testing.assert_allclose(scores, filled @ model.coef_[0], atol=1e-9)


@pytest.mark.parametrize("ids", ["snp{line}", "rs{line}"])
def test_and_so_they_do_where_the_other_cohort_has_more(ids, cohort):
    model = fitted(cohort(CALLS, ids, EVERY[1::2]))
    np.testing.assert_allclose(
        model.polygenic_scores(cohort(NEW, ids)), NEW[:, 1::2] @ model.coef_[0]
    )


def test_in_another_build_they_serve_only_for_the_same_lines(cohort):
    model = fitted(cohort(CALLS, "snp{line}"))
    assert set(statuses(model, cohort(NEW, "snp{line}", shift=7))) == {"same"}
    assert set(statuses(model, cohort(NEW, "snp{j}", np.delete(EVERY, 5), 7))[6:]) == {"same"}
    with pytest.raises(ValueError, match="none of the model's variants"):
        model.predict(cohort(NEW, "snp{line}", np.delete(EVERY, 5), 7))


def test_repeats_give_no_candidates_to_compare(monkeypatch):
    def table(positions):
        texts = {"id": "probe", "chromosome": "1", "allele": "A", "other": "G"}
        same = {key: np.full(len(positions), text, object) for key, text in texts.items()}
        return same | {"position": positions}

    readings = []
    monkeypatch.setattr(matching, "cache", lambda f: lambda *a: readings.append(a) or f(*a))
    ours, theirs = table(np.arange(1, 501)), table(np.r_[np.arange(500, 0, -1), [9] * 500])
    found = matching.match(ours, theirs, theirs["id"]).columns
    np.testing.assert_array_equal(np.delete(found, 8), np.delete(np.arange(499, -1, -1), 8))
    assert len(readings) <= 500


def test_a_cows_chromosomes_23_and_25_are_two(cohort):
    homes = [23] * 29 + [29] + [25] * 30
    model = fitted(cohort(CALLS, ".", homes=homes))
    found = statuses(model, cohort(NEW, ".", EVERY[EVERY != 35][::-1], homes=homes))
    assert np.flatnonzero(found != "same").tolist() == [35]


def test_a_humans_23_and_25_are_x(cohort):
    model = fitted(cohort(CALLS, ".", homes=[1] * 20 + [23] * 20 + [25] * 20))
    assert set(statuses(model, cohort(NEW, ".", homes=[1] * 20 + ["chrX"] * 40))) == {"same"}


@pytest.mark.parametrize("people", [400, 5])
def test_reversed_labels_are_named(people, cohort):
    model = gofar.GOFAR().fit(cohort(CALLS), Y)
    for new in (cohort(NEW[:people], alleles=["G A"] * P), cohort(2 - NEW[:people])):
        with pytest.warns(UserWarning, match="reversed throughout|frequency that differs") as said:
            model.predict(new)
        assert any("wrong sign" in str(one.message) for one in said)
    model.predict(cohort(2 - NEW[:people], alleles=["G A"] * P))


def test_people_with_few_calls_are_named_and_scattered_gaps_are_not(cohort, rng):
    calls = np.where(rng.random(NEW.shape) < 0.1, np.nan, CALLS)
    model = gofar.GOFAR().fit(cohort(calls), Y)
    model.predict(cohort(calls))
    calls[3], calls[8, 10:] = np.nan, np.nan
    with pytest.warns(UserWarning, match=r"2 of X's people: 'p3', 'p8' \(rows 3, 8\)"):
        model.predict(cohort(calls))
    assert gofar.check_data(cohort(calls), Y).rows.tolist() == ["3, 8"]


def test_a_score_needs_no_controls(cohort, rng):
    model = gofar.GOFAR().fit(cohort(CALLS), Y, controls=rng.random(400), offset=1)
    np.testing.assert_allclose(model.polygenic_scores(cohort(NEW)), NEW @ model.coef_[0])
    with pytest.raises(ValueError, match=r"polygenic_scores\(X\)"):
        model.predict(cohort(NEW))


@needs_plink2
@pytest.mark.parametrize(
    "given",
    [
        {"ids": ".", "homes": [1] * 30 + [23] * 30},
        {"ids": ".", "homes": [1] * 30 + ["chr2"] * 30},
        {"ids": lambda j, line: "." if j % 2 else f"rs{j}"},
        {"ids": lambda j, line: f"rs{j // 2}" if j > 9 else f"x{j}"},
        {"ids": lambda j, line: "---" if j % 2 else f"rs{j}"},
        {"ids": ".", "alleles": ["A G"] * 59 + [f"A{'CT' * 20} A"]},
    ],
    ids=["23", "chr", "some", "repeated", "placeholder", "long"],
)
def test_the_advice_on_ids_loses_no_variant(given, cohort, tmp_path):
    model = fitted(cohort(CALLS, **given))
    fam = Path(f"{cohort.prefix}.fam")
    fam.write_text(fam.read_text().replace(" 1 -9", " 2 -9"))  # women, who have two of X
    with pytest.warns(UserWarning, match="no ID of their own") as said:
        model.write_scores(tmp_path / "w")
    flags = shlex.split(re.search("--set.*", str(said[0].message))[0])
    command = f"--bfile {cohort.prefix} --score w 1 2 header-read cols=scoresums --memory 700"
    subprocess.run(
        ["plink2", *command.split(), *flags], cwd=tmp_path, check=True, capture_output=True
    )
    sums = pd.read_csv(tmp_path / "plink2.sscore", sep="\t").iloc[:, -1]
    np.testing.assert_allclose(sums, CALLS @ model.coef_[0], atol=1e-3)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("", "1 rs{j} 0 {at} A C 0.98"),
        ("#CHROM ID CM POS ALT REF\n", "1 rs{j} 0 {at} A C"),
        ("##source=x\n#CHROM POS ID REF ALT\n", "1 {at} rs{j} C A"),
    ],
)
def test_a_bim_with_a_header_or_more_columns(header, line, tmp_path):
    write_bed(tmp_path / "x", CALLS[:, :2])
    lines = "".join(line.format(j=j, at=10 + j) + "\n" for j in range(2))
    (tmp_path / "x.bim").write_text(header + lines)
    found = gofar.read_plink(tmp_path / "x").variants().values.tolist()
    assert found == [["rs0", "1", 10, "A", "C"], ["rs1", "1", 11, "A", "C"]]


@needs_plink2
@pytest.mark.parametrize("kind", ["vcf", "vcf bgz", "bcf", "bgen-1.2 ref-first"])
def test_the_error_for_another_format_has_the_command_that_converts_it(kind, tmp_path):
    write_bed(tmp_path / "x", CALLS)
    options = {"cwd": tmp_path, "check": True, "capture_output": True}
    subprocess.run(["plink2", "--bfile", "x", "--export", *kind.split(), "--out", "a b"], **options)
    [path] = [one for one in tmp_path.glob("a b.*") if one.suffix not in (".log", ".sample")]
    with pytest.raises(FileNotFoundError, match="Convert it") as error:
        gofar.read_plink(path)
    subprocess.run(shlex.split(re.search("plink2 .*", str(error.value))[0]), **options)
    np.testing.assert_array_equal(gofar.read_plink(tmp_path / "a b").to_numpy(), CALLS)
