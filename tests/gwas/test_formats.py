"""Every format, and every way to store it, gives the same scores."""

import bz2
import gzip
import lzma
import shutil
import subprocess
import zipfile

import gwas_files
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from gwas_files import FORMATS, ssf, swapped, write
from linkage import linked_calls, traits
from plink_files import write_bed

import gofar
from gofar._gwas.files import text


def scores(path, small, **options):
    gwas = gofar.read_gwas({"y": path}, small.reference, **options)
    return gwas.report("dict", trait=gwas.traits[0])["z"]


def assert_scores(found, table):
    np.testing.assert_allclose(found, table.z / np.hypot(1, table.z / table.n**0.5), atol=2e-3)


@pytest.mark.parametrize("layout", FORMATS, ids=lambda layout: layout.__name__)
def test_a_format_is_known_by_its_header(layout, small, table, tmp_path):
    above = "##fileformat=VCFv4.2\n##contig=<ID=1>\n" * (layout is gwas_files.vcf)
    sep = " " if layout in (gwas_files.regenie, gwas_files.cojo) else "\t"
    path = write(layout(swapped(table, table.index % 3 == 0)), tmp_path / "y.txt", sep, above)
    gwas = gofar.read_gwas(path, small.reference, n=4000)
    assert_scores(gwas.report("dict", trait="y")["z"], table)
    report = gwas.report("pandas").iloc[0]
    assert (report.format, report.n) == (FORMATS[layout], 4000)
    assert (report.same, report.swapped) == (400, 200)


def zipped(data, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("y.tsv", data)
    return path.read_bytes()


PACKINGS = {
    "gzip": lambda data, _: gzip.compress(data),
    "joined gzip": lambda data, _: gzip.compress(data[:999]) + gzip.compress(data[999:]),
    "bzip2": lambda data, _: bz2.compress(data),
    "xz": lambda data, _: lzma.compress(data),
    "zstd": lambda data, _: pa.compress(data, "zstd", asbytes=True),
    "zip": zipped,
}
SPELLINGS = {
    "Windows": lambda data, _: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n"),
    "UTF-16": lambda data, _: data.decode().encode("utf-16"),
    "commas": lambda data, _: data.replace(b"\t", b","),
    "decimal commas": lambda data, _: data.replace(b"\t", b";").replace(b".", b","),
    "aligned": lambda data, _: data.replace(b"\t", b"   ").replace(b"\n", b" \n  "),
    "comments": lambda data, _: b"# A study of 4000 people\nHeight\n\n" + data + b"\n# The end\n",
    "no last line feed": lambda data, _: data.rstrip(),
}


@pytest.mark.parametrize("way", PACKINGS | SPELLINGS)
def test_a_file_is_read_however_it_is_stored(way, small, table, monkeypatch):
    monkeypatch.setattr(text, "PIECE_BYTES", 5000)
    path = small.files()[0]
    path.write_bytes((PACKINGS | SPELLINGS)[way](path.read_bytes(), path))
    assert_scores(scores(path, small), table)


@pytest.mark.parametrize("way", PACKINGS)
def test_a_cut_off_archive_is_named(way, small):
    path = small.files()[0]
    data = PACKINGS[way](path.read_bytes(), path)
    path.write_bytes(data[: len(data) * 9 // 10])
    with pytest.raises(ValueError, match=r"t0\.tsv' is cut off"):
        scores(path, small)


@pytest.mark.parametrize("short_of_the_end", [2, 40])
def test_a_file_that_stops_in_a_line_is_named(short_of_the_end, small):
    path = small.files()[0]
    path.write_text("\n".join(path.read_text().split("\n")[:400])[:-short_of_the_end])
    with pytest.raises(ValueError, match="is cut off"):
        scores(path, small)


def test_a_file_that_stops_after_a_line_gets_a_warning(small):
    with pytest.warns(UserWarning, match="may be cut off: it stops at 'rs399'"):
        small.changed(lambda table: table[:400]).read()


@pytest.mark.parametrize(
    "choice",
    [
        lambda t: {"odds_ratio": np.exp(t.beta), "standard_error": t.error},
        lambda t: {"hazard_ratio": np.exp(t.beta), "p_value": t.p},
        lambda t: {"beta": t.beta, "neg_log_10_p_value": -np.log10(t.p)},
        lambda t: {
            "odds_ratio": np.exp(t.beta),
            "ci_lower": np.exp(t.beta - 1.96 * t.error),
            "ci_upper": np.exp(t.beta + 1.96 * t.error),
        },
    ],
)
def test_ratios_p_values_and_intervals_give_the_scores(choice, small, table, tmp_path):
    own = ssf(table).drop(columns=["beta", "standard_error", "p_value"]).assign(**choice(table))
    assert_scores(scores(write(own, tmp_path / "y"), small), table)


def test_a_p_value_may_be_too_small_for_a_float(small, table, tmp_path):
    own = ssf(table[-1:]).drop(columns="standard_error").assign(beta=1.0, n=10**8)
    path = write(own.assign(p_value="7.31e-350"), tmp_path / "y")
    assert scores(path, small)[-1] == pytest.approx(40, abs=0.01)


def test_columns_can_be_named(small, table, tmp_path):
    path = write(table, tmp_path / "y")
    with pytest.raises(ValueError, match=r"of no known format\. Name them in columns="):
        scores(path, small)
    named = {"rsid": "id", "effect_allele": "effect", "other_allele": "other", "z": "z", "n": "n"}
    both = gofar.read_gwas([path, small.files()[1]], small.reference, columns=named)
    assert_scores(both.report("dict", trait="y")["z"], table)
    assert list(both.report("dict")["format"]) == ["named columns", "GWAS-SSF"]
    with pytest.raises(ValueError, match="lacks 'zed'"):
        scores(path, small, columns=named | {"z": "zed"})
    with pytest.raises(ValueError, match="The roles are rsid"):
        scores(path, small, columns={"id": "rsid"})


def test_a_file_may_have_several_traits_and_a_trait_several_files(small, table, tmp_path):
    first, second = map(gwas_files.regenie, small.tables)
    varying = ["BETA", "SE", "CHISQ", "LOG10P"]
    own = [first[varying].add_suffix(".Y1"), second[varying].add_suffix(".Y2")]
    whole = first.drop(columns=varying).join(own)
    parts = [write(whole[:300], tmp_path / "a", " "), write(whole[300:], tmp_path / "b", " ")]
    gwas = gofar.read_gwas({"step2": parts}, small.reference)
    assert gwas.traits == ["step2.Y1", "step2.Y2"]
    for trait, truth in zip(gwas.traits, small.tables, strict=True):
        assert_scores(gwas.report("dict", trait=trait)["z"], truth)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(beta=np.exp(t.beta)), "lie around 1, as odds ratios do"),
        (lambda t: t.assign(beta=t.beta.astype(object).mask(t.index == 9, "x")), "'x' where a"),
        (lambda t: t.assign(frequency=100 * t.frequency), "frequencies of 't0' are mostly above"),
        (lambda t: t[t.z.abs() > 1.7], "only variants with small p-values"),
        (lambda t: t.assign(beta=np.nan), "No variant of 't0' can be used: {'no statistic'"),
        (lambda t: t[:0], "no header with lines of statistics"),
    ],
)
def test_a_file_that_cannot_be_right_is_refused(change, message, small):
    with pytest.raises(ValueError, match=message):
        small.changed(change).read()


def test_columns_that_disagree_are_named(small):
    with pytest.warns(UserWarning, match="times what its p-values imply"):
        small.changed(lambda t: t.assign(error=5 * t.error)).read()


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
@pytest.mark.parametrize("kind", ["linear", "logistic.hybrid"])
def test_what_plink2_writes(kind, tmp_path, rng):
    calls = linked_calls(rng, 2000, 300)
    calls[:, ::2] = 2 - calls[:, ::2]  # plink2 tests the rarer allele
    y = traits(rng, calls, 1, heritability=0.1)[0][:, 0]
    y = y if kind == "linear" else 1 + (y > 0.5)
    prefix, ids = write_bed(tmp_path / "all", calls), np.arange(2000).astype(str).astype(object)
    people = pd.DataFrame({"FID": "f" + ids, "IID": "p" + ids})
    write(people.assign(y=y), f"{prefix}.y")
    write(people.assign(age=rng.normal(size=2000)), f"{prefix}.age")
    command = f"plink2 --bfile {prefix} --pheno {prefix}.y --covar {prefix}.age --glm"
    subprocess.run([*command.split(), "--out", prefix], capture_output=True, check=True)
    gwas = gofar.read_gwas(f"{prefix}.y.glm.{kind}", gofar.read_plink(prefix))
    expected = 2000**0.5 * np.corrcoef(y, calls.T)[0, 1:]
    np.testing.assert_allclose(gwas.report("dict", trait="all.y")["z"], expected, atol=0.25)
    assert gwas.report("dict")["other_test"] == [300]
