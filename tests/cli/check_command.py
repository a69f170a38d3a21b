"""Runs the four commands in the current folder, with only the required libraries."""

import subprocess
import sysconfig
from pathlib import Path

import numpy as np

import gofar

program = Path(sysconfig.get_path("scripts"), "gofar")
data = gofar.datasets.make_cosparse(300, 12, 4, rank=1, predictors_per_factor=3)
for name, values in (("x", data.X), ("y", data.Y)):
    header = ",".join(f"{name}{j}" for j in range(values.shape[1]))
    np.savetxt(f"{name}.csv", values, delimiter=",", header=header, comments="")
X, y, model = ["--predictors", "x.csv"], ["--pheno", "y.csv"], ["--model", "run.gofar"]
for words in (
    ["check", *X, *y],
    ["fit", *X, *y, "--estimator", "BayesianGOFAR"],  # the sampler has kernels of its own
    ["fit", *X, *y],
    ["sets", *model, *X, *y],
    ["predict", *model, *X],
):
    subprocess.run([program, *words, "--out", "run", "--silent"], check=True)

predicted = np.loadtxt("run.predictions.tsv", skiprows=1)[:, 1:]
np.testing.assert_allclose(predicted, gofar.GOFAR().fit(data.X, data.Y).predict(data.X), atol=1e-9)
assert len(Path("run.sets.tsv").read_text().splitlines()) > 3
print("The four commands give the library's results.")
