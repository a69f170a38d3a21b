import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from plink_files import cohort, write_bed

from gofar._cli import outputs
from gofar._cli.main import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys, monkeypatch):
    """Runs a command line in this process. Plots take long, and so are drawn only on request."""
    monkeypatch.setenv("OMP_NUM_THREADS", "")
    draw = outputs.Outputs.plot

    def call(line, code=0, plots=False):
        monkeypatch.setattr(outputs.Outputs, "plot", draw if plots else lambda *_: None)
        try:
            found = main(shlex.split(line))
        except SystemExit as stop:
            found = stop.code
        printed = capsys.readouterr()
        assert found == code, printed.err
        return printed

    return call


@pytest.fixture
def study():
    """A cohort, and one table whose rows are in another order. ``frame`` is in the cohort's."""
    made = cohort(
        300, 60, n_outcomes=3, rank=1, outcomes_per_factor=3, family=["gaussian", "bernoulli"]
    )
    write_bed("cohort", made.calls)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(made.Y, columns=["height", "asthma", "weight"])
    frame = frame.assign(age=rng.integers(20, 80, 300), PC1=rng.normal(size=300))
    frame = frame.assign(PC2=rng.normal(size=300), centre=rng.integers(11, 14, 300))
    table = frame.assign(asthma=frame.asthma + 1).set_axis([f"p{i}" for i in range(300)])
    table.sample(frac=1, random_state=0).to_csv("all.txt", sep="\t", na_rep="NA", index_label="IID")
    return SimpleNamespace(frame=frame, table=table, traits=["height", "asthma", "weight"])
