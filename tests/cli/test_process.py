"""The program, as a scheduler runs it."""

import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plink_files import PUBLIC
from problems import ROOT

import gofar

SCRIPTS = sysconfig.get_path("scripts")

MODULE = [sys.executable, "-m", "gofar"]
FIT = ["fit", "--bfile", "cohort", "--pheno", "all.txt", "--pheno-name", "height-weight"]
WITHOUT_EXTRAS = """
import sys
from importlib.machinery import PathFinder
extras, find = {"pandas", "polars", "pyarrow", "matplotlib"}, PathFinder.find_spec
PathFinder.find_spec = lambda name, *given: None if name in extras else find(name, *given)
from gofar._cli.main import main
sys.exit(main())
"""


def test_the_installed_program_gives_the_librarys_results():
    subprocess.run([sys.executable, ROOT / "tests" / "cli" / "check_command.py"], check=True)


def test_it_needs_no_extra_and_no_reader_and_prints_in_any_locale(study):
    read_end, write_end = os.pipe()
    os.close(read_end)
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_EXTRAS, *FIT, "--covar-name", "age", "--out", "größe"],
        stdout=write_end,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    os.close(write_end)
    assert done.returncode == 0, done.stderr
    assert b"needs matplotlib" in done.stderr
    assert b"\r" not in done.stderr
    assert re.search(rb"^\[0:\d\d:\d\d\] refining", done.stderr, re.MULTILINE)
    assert gofar.load("größe.gofar").rank_ > 0


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_a_fit_and_leaves_only_the_log(number, study):
    before = set(os.listdir())
    endless = ["--estimator", "BayesianGOFAR", "--n-sweeps", "2000000"]
    with subprocess.Popen(
        [*MODULE, *FIT, *endless],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any("warming up" in line for line in process.stderr)
            process.send_signal(number)
            rest = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 128 + number
    assert rest.endswith(f"Error: Stopped by {number.name}.\n")
    assert "Traceback" not in rest
    assert set(os.listdir()) - before == {"gofar.log"}
    assert f"Stopped by {number.name}" in Path("gofar.log").read_text()


@pytest.mark.skipif(not (PUBLIC / "sample.pgen").exists(), reason="needs snpnet's example")
def test_the_example_goes_from_public_files_to_the_librarys_scores():
    path = os.pathsep.join([SCRIPTS, os.environ["PATH"]])
    script = [shutil.which("sh"), ROOT / "examples" / "scores.sh", PUBLIC]
    subprocess.run(script, check=True, env=os.environ | {"PATH": path})
    G = gofar.read_plink(PUBLIC / "sample")
    table, traits = G.read_table(PUBLIC / "sample.phe"), ["QPHE", "BPHE", "CoxStatus"]
    model = gofar.GOFAR({"CoxStatus": "survival"})
    model.fit(G, table[traits], controls=table.loc[:, "age":"PC10"], times=table["CoxPHE"])
    scores = pd.read_csv("sample.scores.tsv", sep="\t", float_precision="round_trip")
    np.testing.assert_allclose(scores[traits], model.polygenic_scores(G), rtol=0, atol=1e-12)
    assert scores.QPHE.std() > 0.1
