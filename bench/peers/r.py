"""Runs installed R packages as black boxes, on one thread.

Times are CPU seconds, without reading and writing.
"""

import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

_FAMILY_CODE = {"gaussian": 1, "bernoulli": 2, "poisson": 3}


@cache
def has(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    found = shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode
    if not found:
        print(f"The R package {package} is not installed, so it is left out.")
    return bool(found)


def _run(script: str, inputs: dict[str, Any], *arguments: str) -> tuple[np.ndarray, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key, value in inputs.items():
            if sparse.issparse(value):
                io.mmwrite(folder / f"{key}.mtx", value)
            elif value is not None:
                table = np.reshape(value, (len(value), -1))
                np.r_[table.shape, table.ravel("F")].astype(np.float64).tofile(folder / key)
        done = subprocess.run(
            ["Rscript", script, folder, *arguments],
            cwd=Path(__file__).parent,
            env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise RuntimeError(f"{script} failed:\n{done.stderr[-2000:]}")
        if script == "glmnet.R":
            print(done.stdout, end="")
        return np.loadtxt(folder / "C", ndmin=2), float(np.loadtxt(folder / "seconds"))


def gofar(problem: Any, method: str) -> tuple[np.ndarray, float]:
    """C (p × q) and seconds, for method "S" or "P"."""
    family = [_FAMILY_CODE[name] for name in problem.family]
    return _run("gofar.R", {"X": problem.X, "Y": problem.Y, "family": family}, method)


def glmnet(X: Any, penalty: np.ndarray, data: Any, ratio: float) -> tuple[np.ndarray, float]:
    """Coefficients ((1 + p) × q, intercepts first) and seconds."""
    family = [_FAMILY_CODE[name] for name in data.family]
    inputs = {"X": X, "Y": data.Y, "family": family, "penalty": penalty, "offset": data.offset}
    return _run("glmnet.R", inputs | {"groups": data.groups}, str(ratio))


def coxnet(data: Any, folds: int) -> tuple[np.ndarray, float]:
    """Coefficients (p × q) and seconds."""
    strata = None if data.strata is None else np.unique(data.strata, return_inverse=True)[1]
    inputs = {"X": data.X, "Y": data.Y, "times": data.times, "entry": data.entry, "strata": strata}
    return _run("coxnet.R", inputs, str(folds))


def coxph(data: Any, ties: str, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of three predictors: their coefficients, and the first ten rows' survival curves."""
    zeros, inputs = np.zeros(len(data.X)), {"X": data.X, "Y": data.Y, "times": data.times, "at": at}
    for name in ("entry", "strata"):
        inputs[name] = zeros if getattr(data, name) is None else getattr(data, name)
    found = _run("coxph.R", inputs, ties)[0].ravel()
    return found[:3], found[3:].reshape(10, -1)


def susie(X: Any, Y: np.ndarray, effects: int) -> tuple[np.ndarray, list[set[int]], float]:
    """Inclusion probabilities (q × p), the sets of all the outcomes, and seconds."""
    table, seconds = _run("susie.R", {"X": X, "Y": Y}, str(effects))
    by_outcome = table.T.reshape(Y.shape[1], 1 + effects, -1)
    sets = [set(np.flatnonzero(marks).tolist()) for own in by_outcome for marks in own[1:]]
    return by_outcome[:, 0], list(filter(None, sets)), seconds


def ldpred2(study: Any, bed: Path) -> tuple[np.ndarray, np.ndarray, float]:
    """Weights (p × q), heritabilities, and seconds with those of the linkage."""
    inputs = {"beta": study.beta, "error": study.error, "people": study.people}
    table, seconds = _run("ldpred2.R", inputs, str(bed))
    return table[:-1], table[-1], seconds
