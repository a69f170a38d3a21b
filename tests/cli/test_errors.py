"""Bad input gives one message and a failing code, and loses nothing."""

import os
from pathlib import Path

import pytest

from gofar import GOFAR
from gofar._cli import outputs

GIVEN = "--bfile cohort --pheno all.txt --pheno-name height"


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("", 2, "required: command"),
        (f"fit {GIVEN} --max-ranks 3", 2, "unrecognized arguments: --max-ranks"),
        (f"fit {GIVEN} --estimator lasso", 2, "invalid choice"),
        ("fit", 1, "no predictors"),
        ("fit --bfile absent", 1, "no PLINK file set at 'absent'"),
        ("fit --bfile cohort --pheno absent", 1, "'absent': No such file"),
        ("fit --bfile cohort --pheno cohort.bed", 1, "not a text file"),
        ("fit --bfile cohort", 1, "'PHENO1': never observed"),
        (f"fit {GIVEN} hight", 1, "--pheno-name names 'hight'"),
        (f"fit {GIVEN} --covar all.txt --covar-name PC2-PC1", 1, "names 'PC2-PC1'"),
        ("fit --bfile cohort --pheno all.txt --covar all.txt", 1, "give --covar-name"),
        (f"fit {GIVEN} --covar-name weight", 1, "impute_predictors is --impute-predictors"),
        (f"fit {GIVEN} --family normal", 1, "'normal', an unknown family"),
        (f"fit {GIVEN} --family gaussian poisson", 1, "takes one value for all"),
        (f"fit {GIVEN} --family gaussian heigth=gamma", 1, "family names 'heigth'"),
        (f"fit {GIVEN} --offset years", 1, "--offset names 'years'"),
        (f"fit {GIVEN} --categories site", 1, "--categories names 'site'"),
        (f"fit {GIVEN} --case-control asthma", 1, "'asthma', which is no outcome"),
        (f"fit {GIVEN} --max-rank 0", 1, "max_rank must be"),
        (f"fit {GIVEN} --n-sweeps 50", 1, "GOFAR takes no --n-sweeps"),
        (f"fit {GIVEN} --threads many", 1, "--threads must be"),
        (f"fit {GIVEN} --chr 2", 1, "--chr leaves no variants"),
        (f"fit {GIVEN} --gwas all.txt", 1, "--pheno is for people's rows"),
        (f"fit {GIVEN} --predictors all.txt", 1, "takes the place of genotypes"),
        ("fit --gwas all.txt", 1, "needs a reference panel"),
        ("fit --predictors all.txt", 1, "no outcomes"),
        ("fit --predictors all.txt --keep all.txt", 1, "--keep needs genotypes"),
        ("fit --predictors all.txt --pheno short.csv", 1, "has 1 rows, but 'all.txt' has 300"),
        ("fit --predictors all.txt --pheno bare.csv", 1, "must have names"),
        (
            "fit --predictors totals.csv --pheno-name a",
            1,
            "Line 3 of 'totals.csv' has the ID 'Total'",
        ),
        ("predict --bfile cohort", 1, "needs --model"),
        ("sets --bfile cohort --model all.txt", 1, "not a gofar model file"),
    ],
)
def test_one_message_names_the_cause(line, code, message, study, run):
    Path("short.csv").write_text("a,b\n1,2\n")
    Path("totals.csv").write_text("a,b,id\n1,2,p1\n1,2,Total\n")
    Path("bare.csv").write_text("1.5,2\n1,2\n")
    printed = run(line, code).err
    [error] = [one for one in printed.splitlines() if one.startswith("Error: ")]
    assert message in error
    assert "Traceback" not in printed
    assert {path.suffix for path in Path().glob("gofar*")} <= {".log"}


@pytest.mark.parametrize(
    ("prefix", "message"),
    [
        ("absent/a", "cannot be written: No such file"),
        ("all.txt/a", "cannot be written: Not a directory"),
        ("taken", "'taken.weights', which is a folder"),
        ("taken.weights/", "must be a prefix"),
        ("a" * 250, "name too long"),
        ("input", "'input.outcomes.tsv', which is an input"),
    ],
    ids=lambda value: value[:20],
)
def test_an_output_that_cannot_be_written_is_found_first(prefix, message, study, run, monkeypatch):
    monkeypatch.setattr(GOFAR, "fit", lambda *_, **__: pytest.fail("it was fitted"))
    Path("taken.weights").mkdir()
    Path("all.txt").replace("input.outcomes.tsv")
    Path("all.txt").touch()
    before = sorted(os.listdir())
    assert message in run(f"fit --bfile cohort --pheno input.outcomes.tsv --out {prefix}", 1).err
    assert sorted(os.listdir()) == before


def test_a_failed_run_leaves_the_earlier_results_and_their_log(study, run):
    run(f"fit {GIVEN} --out a")
    before = {path: path.read_bytes() for path in Path().glob("a.*")}
    run(f"fit {GIVEN} --family poisson --out a", 1)
    log = before.pop(Path("a.log"))
    assert {path: path.read_bytes() for path in before} == before
    assert Path("a.log").read_bytes().startswith(log)
    assert "Error: y column 'height' is poisson" in Path("a.log").read_text()


def test_a_full_disk_leaves_the_model_and_no_part_of_a_table(study, run, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(outputs, "_cells", full)
    before = set(os.listdir())
    assert "Error: No space left" in run(f"fit {GIVEN} --out a", 1).err
    assert set(os.listdir()) - before == {"a.gofar", "a.log"}


def test_a_fault_of_ours_has_its_traceback_in_the_log_alone(study, run, monkeypatch):
    monkeypatch.setattr(GOFAR, "fit", lambda *_, **__: {}["key"])
    assert "Traceback" not in run(f"fit {GIVEN}", 1).err
    assert "Traceback" in Path("gofar.log").read_text()


@pytest.mark.parametrize("command", ["fit", "predict", "sets", "check"])
def test_help(command, run):
    assert "--bfile PREFIX" in run(f"{command} --help").out
