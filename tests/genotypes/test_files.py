"""Opening PLINK's files."""

import os
import pickle
import shutil
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pgenlib
import pytest
from plink_files import PUBLIC, cohort, write_bed, write_pgen

import gofar
from gofar._genotypes import pgen_header, stamps

WRITERS = {"bed": write_bed, "by sample": partial(write_bed, by_sample=True), "pgen": write_pgen}

needs_plink = pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")


@pytest.fixture(scope="module")
def calls():
    return cohort(23, 14, missing=0.2).calls


def test_the_bytes_of_a_bed_mean_what_plink_says(tmp_path):
    write_bed(tmp_path / "x", np.zeros((5, 1)))
    (tmp_path / "x.bed").write_bytes(bytes([0x6C, 0x1B, 1, 0b11_10_01_00, 0b10]))
    np.testing.assert_array_equal(
        gofar.read_plink(tmp_path / "x").to_numpy().T, [[2, np.nan, 1, 0, 1]]
    )


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("people", [20, 21, 22, 23])
def test_counts_come_back(kind, people, calls, tmp_path):
    G = gofar.read_plink(WRITERS[kind](tmp_path / "chr1.v2", calls[:people]))
    assert G.shape == (people, 14)
    np.testing.assert_array_equal(G.to_numpy(), calls[:people])
    assert G.variants().iloc[2].tolist() == ["rs2", "1", 3000, "A", "G"]
    assert G.people("dict")["iid"][7] == "p7"


@needs_plink
@pytest.mark.parametrize(
    "name", ["all", "plink_sim_10s_100v_10pmiss", "sample", "small", "smallmode0", "some_missing"]
)
def test_public_files_equal_plinks_export(name, tmp_path):
    if not (found := sorted(PUBLIC.glob(f"{name}.*"))):
        pytest.skip(f"needs the files in {PUBLIC}: see docs/data.md")
    for path in found:  # plink2 rewrites a sample-major file beside itself
        shutil.copyfile(path, tmp_path / path.name)
    G = gofar.read_plink(PUBLIC / name)
    if name != "sample":  # it refuses an IID of 0
        (tmp_path / f"{name}.fam").write_text("".join(f"f p{i} 0 0 2 -9\n" for i in range(len(G))))
    source = ["--pfile", name, "vzs"] if name == "sample" else ["--bfile", name]
    subprocess.run(
        ["plink2", *source, "--no-psam-pheno", "--export", "A"],
        cwd=tmp_path,
        capture_output=True,
        check=True,
    )
    exported = pd.read_csv(tmp_path / "plink2.raw", sep="\t").iloc[:, 6:]
    variants = G.variants()
    assert list(exported) == list(variants.id + "_" + variants.other)  # it counts REF
    np.testing.assert_array_equal(G.to_numpy(), 2 - exported.to_numpy())


@pytest.mark.filterwarnings("error")
def test_any_file_names_its_set(calls, tmp_path):
    write_bed(tmp_path / "x", calls)
    write_pgen(tmp_path / "x", 2 - calls)
    for suffix in ("", ".bed", ".bim", ".fam", ".pgen", ".pvar", ".psam"):
        expected = 2 - calls if suffix.startswith(".p") else calls
        np.testing.assert_array_equal(gofar.read_plink(f"{tmp_path}/x{suffix}"), expected)


def test_chromosomes_join_and_subsets_are_lazy(calls, tmp_path):
    names = [f"rs{j}" for j in range(14)]
    G = gofar.read_plink(
        write(tmp_path / f"chr{k}", calls[:, part], ids=names[part], chromosome=k)
        for k, (write, part) in enumerate(
            zip(WRITERS.values(), [slice(5), slice(5, 6), slice(6, 14)], strict=True), 1
        )
    )
    rows, columns = [22, 3, 3, -2], [13, 0, 5, 7]
    for subset, expected in [
        (G[rows], calls[rows]),
        (G[rows, columns], calls[rows][:, columns]),
        (G[np.ix_(rows, columns)], calls[rows][:, columns]),
        (G[::-2, 3:][1:, np.arange(11) > 1], calls[::-2, 5:][1:]),
        (G[4, ...], calls[[4]]),
        (G[[]], calls[:0]),
        (pickle.loads(pickle.dumps(G[:, 5])), calls[:, [5]]),
    ]:
        assert isinstance(subset, gofar.Genotypes)
        np.testing.assert_array_equal(subset.to_numpy(), expected)
    assert G[:, columns].variants().chromosome.tolist() == ["3", "1", "2", "3"]
    for key in ([23], (0, 14), "rs1", [0.5], (0, 0, 0), np.ones(3, bool)):
        with pytest.raises(IndexError):
            G[key]


def test_dosages_are_used(calls, tmp_path):
    dosages = calls * 0.75 + 0.125
    np.testing.assert_array_equal(gofar.read_plink(write_pgen(tmp_path / "x", dosages)), dosages)


def test_a_multi_allelic_variant_counts_its_first_alt_and_is_named(tmp_path):
    prefix = write_pgen(tmp_path / "x", np.zeros((4, 2)), alleles=[("C,G", "A"), "AG"])
    with pgenlib.PgenWriter(f"{prefix}.pgen".encode(), 4, 2, allele_ct_limit=3) as writer:
        writer.append_alleles(np.int32([0, 1, 1, 2, 2, 2, 1, 1]), allele_ct=3)
        writer.append_biallelic(np.int8([2, 1, 0, -9]))
    with pytest.warns(UserWarning, match="multi-allelic variants: 'rs0'"):
        G = gofar.read_plink(prefix)
    np.testing.assert_array_equal(G.to_numpy().T, [[1, 1, 0, 2], [2, 1, 0, np.nan]])


def cut(data):
    return data[:-4]


def without_a_line(data):
    return b"".join(data.splitlines(keepends=True)[:-4])


def with_the_last_line_twice(data):
    lines = data.splitlines(keepends=True)
    return b"".join([*lines[:-2], lines[-1], lines[-1]])


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        ("bed", cut, "has 83 bytes, but should have 87: x.fam has 23 people"),
        ("bed", lambda data: data + b"\0", "has 88 bytes"),
        ("bed", lambda data: b"chr1" + data[4:], "magic number, 6c 1b, but with 63 68 72"),
        ("bed", lambda data: data[:2] + b"\x10" + data[3:], "wrong magic number"),
        ("bed", lambda data: b"", "magic number"),
        ("bim", without_a_line, "x.bim has 10 variants"),
        ("bim", cut, "Line 14 of .*x.bim' has 4 fields"),
        ("bim", lambda data: data.replace(b"3000", b"x", 1), "Line 3 .* 'x' where a position"),
        ("fam", without_a_line, "x.fam has 19 people"),
        ("fam", lambda data: data[: data.rindex(b"f22")], "x.fam has 22 people"),
        ("fam", with_the_last_line_twice, "duplicate IDs: 'f22 p22'"),
        ("fam", lambda data: b"\n", "is empty"),
        ("pgen", cut, "cut off"),
        ("pgen", lambda data: data[:8], "cut off"),
        ("pgen", lambda data: b"no" + data[2:], "magic number"),
        ("pvar", without_a_line, "14 variants, but .* x.pvar has 10"),
        ("pvar", cut, "cut off"),
        ("psam", without_a_line, "has 23 people .* x.psam has 19"),
        ("psam", with_the_last_line_twice, "duplicate IDs"),
    ],
)
def test_a_faulty_file_is_refused_at_once(suffix, change, message, calls, tmp_path):
    (write_pgen if suffix[0] == "p" else write_bed)(tmp_path / "x", calls)
    path = tmp_path / f"x.{suffix}"
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        gofar.read_plink(tmp_path / "x")


def test_sets_must_be_whole_and_alike(calls, tmp_path, monkeypatch):
    one, people = write_bed(tmp_path / "one", calls), [(f"f{i}", f"p{i}") for i in range(23)]
    others = [f"other{j}" for j in range(14)]
    for own, message in [
        ([*people[:-1], ("f", "new")], "different people: only one has 'f new', 'f22 p22'"),
        (people[::-1], "different orders"),
    ]:
        with pytest.raises(ValueError, match=message):
            gofar.read_plink([one, write_bed(tmp_path / "two", calls, own, others)])
    with pytest.raises(ValueError, match="duplicate variant IDs"):
        gofar.read_plink([one, one])
    with pytest.raises(FileNotFoundError, match="no PLINK file set"):
        gofar.read_plink(tmp_path / "three")
    (tmp_path / "one.fam").unlink()
    with pytest.raises(FileNotFoundError, match=r"needs .*one\.fam"):
        gofar.read_plink(one)
    write_pgen(tmp_path / "four", calls)
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    with pytest.raises(ImportError, match="plink extra"):
        gofar.read_plink(tmp_path / "four")


def test_a_file_that_shrinks_later_is_an_error(calls, tmp_path):
    G = gofar.read_plink(write_bed(tmp_path / "x", calls))
    G.to_numpy()
    os.truncate(tmp_path / "x.bed", 3)
    with pytest.raises(ValueError, match="has changed since it was opened"):
        G.to_numpy()


def test_a_file_that_is_written_again_is_noticed_and_one_that_is_touched_is_not(calls, tmp_path):
    for write, suffix in ((write_bed, "bed"), (write_pgen, "pgen")):
        path = f"{write(tmp_path / suffix, calls)}.{suffix}"
        G, before = gofar.read_plink(path), os.stat(path)
        os.utime(path, (0, 0))
        np.testing.assert_array_equal(G.to_numpy(), calls)
        data = Path(path).read_bytes()
        Path(path).write_bytes(data[:-3] + bytes([data[-3] ^ 3]) + data[-2:])
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        with pytest.raises(ValueError, match="has changed since it was opened"):
            G.to_numpy()


def test_a_file_too_large_to_compare_in_full_gets_a_warning(calls, tmp_path, monkeypatch):
    monkeypatch.setattr(stamps, "_PIECE_BYTES", 1)
    G = gofar.read_plink(write_bed(tmp_path / "x", calls))
    os.utime(tmp_path / "x.bed", (0, 0))
    with pytest.warns(UserWarning, match="written or touched"):
        G.to_numpy()


def test_pgenlib_is_given_only_counts_that_agree(tmp_path, monkeypatch):
    prefix = write_pgen(tmp_path / "x", np.zeros((2, 2)), alleles=[("C,G", "A"), "AG"])
    with pgenlib.PgenWriter(f"{prefix}.pgen".encode(), 2, 2, allele_ct_limit=3) as writer:
        writer.append_biallelic(np.int8([2, 1]))
        writer.append_alleles(np.int32([0, 1, 1, 2]), allele_ct=3)
    monkeypatch.setattr(pgenlib, "PgenReader", None)
    with pytest.raises(ValueError, match="more than two alleles of 'rs1'"):
        gofar.read_plink(prefix)
    counts = np.array([20_000_000, 2], "<u4").tobytes()
    Path(f"{prefix}.pgen").write_bytes(b"\x6c\x1b\x02" + counts + b"\x40")
    with pytest.raises(ValueError, match=r"20,000,000 variants, but .* x\.pvar has 2"):
        gofar.read_plink(prefix)


@pytest.mark.parametrize("scale", [1, 0.75], ids=["calls", "dosages"])
def test_the_header_of_a_pgen_of_several_blocks(scale, tmp_path):
    calls = np.ones((3, 70_000))
    calls[0, -1] *= scale
    header = pgen_header.read(Path(f"{write_pgen(tmp_path / 'x', calls)}.pgen"))
    assert (header.people, header.variants, header.has_dosages) == (3, 70_000, scale < 1)
    assert not len(header.multi_allelic)


def test_a_bed_that_is_taken_over_dosages_is_named(calls, tmp_path):
    write_pgen(write_bed(tmp_path / "x", calls), calls * 0.75)
    with pytest.warns(UserWarning, match=r"x\.pgen' has dosages"):
        gofar.read_plink(tmp_path / "x")
    np.testing.assert_array_equal(gofar.read_plink(tmp_path / "x.bed"), calls)


def test_the_three_files_may_lie_apart(calls, tmp_path):
    for k, part in enumerate((slice(5), slice(5, 14))):
        write_bed(tmp_path / f"calls{k}", calls[:, part], ids=list("abcdefghijklmn")[part])
        (tmp_path / f"calls{k}.bim").rename(tmp_path / f"snps{k}.bim")
        (tmp_path / f"calls{k}.fam").replace(tmp_path / "project.fam")
    beds, bims = ([tmp_path / name.format(k) for k in (0, 1)] for name in ("calls{}", "snps{}.bim"))
    G = gofar.read_plink(beds, variants=bims, people=tmp_path / "project.fam")
    np.testing.assert_array_equal(G, calls)
    assert "".join(G.variants().id) == "abcdefghijklmn"
    with pytest.raises(FileNotFoundError, match="people="):
        gofar.read_plink(beds, variants=bims)
    with pytest.raises(ValueError, match="a path for each of the 2"):
        gofar.read_plink(beds, variants=bims[0])


def test_a_pgen_with_plink_1s_companions(calls, tmp_path):
    write_pgen(write_bed(tmp_path / "x", calls), calls)
    for suffix in ("bed", "pvar", "psam"):
        (tmp_path / f"x.{suffix}").unlink()
    for name in ("x", "x.bim", "x.fam"):
        np.testing.assert_array_equal(gofar.read_plink(tmp_path / name), calls)


@pytest.mark.parametrize(
    ("psam", "people"),
    [
        ("# the IID is a name\n#a note\n#IID SEX\na 2\nb NA\n", [["0", "a"], ["0", "b"]]),
        ("#FID\tIID\nf a more fields\ng\t\tb\r\n", [["f", "a"], ["g", "b"]]),
        ("#IID SID\na 1\na 2\n", [["0", "a", "1"], ["0", "a", "2"]]),
        ("#FID IID SID\nf a 0\nf b 0\n", [["f", "a"], ["f", "b"]]),
        ("f a 0 0 1\nf b\xa0c 0 0 2\n", [["f", "a"], ["f", "b\xa0c"]]),
        ("f a 0 0 1 -9 A A\nf b 0 0 2 -9\n", [["f", "a"], ["f", "b"]]),
    ],
)
def test_every_psam_of_the_specification(psam, people, calls, tmp_path):
    write_pgen(tmp_path / "x", calls[:2])
    (tmp_path / "x.psam").write_bytes(psam.encode())
    assert gofar.read_plink(tmp_path / "x").people().to_numpy().tolist() == people


def test_a_negative_position_excludes_its_variant(calls, tmp_path):
    bim = Path(f"{write_bed(tmp_path / 'x', calls)}.bim")
    bim.write_text(bim.read_text().replace("\t3000", "\t-3000"))
    with pytest.warns(UserWarning, match="1 are left out: 'rs2'"):
        np.testing.assert_array_equal(gofar.read_plink(bim), np.delete(calls, 2, axis=1))


def peak_memory(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="counts Linux's descriptors")
def test_more_sets_take_no_more_memory_or_open_files(tmp_path):
    sets = [write_bed(tmp_path / str(j), np.ones((2000, 1)), ids=[str(j)]) for j in range(20)]
    few, many = (peak_memory(partial(gofar.read_plink, own)) for own in (sets[:2], sets))
    assert many < 1.5 * few
    G, before = gofar.read_plink(sets), len(os.listdir("/proc/self/fd"))
    assert G.to_numpy().sum() == 40_000
    assert len(os.listdir("/proc/self/fd")) < before + 10


def test_a_long_allele_widens_no_other_row(tmp_path):
    alleles = [("A" * 5000, "G"), *["AG"] * 1999]
    G = gofar.read_plink(write_bed(tmp_path / "x", np.ones((4, 2000)), alleles=alleles))
    G[:, :1].variants()
    assert peak_memory(G.variants) < 2**21
