"""adelie's cross-validated lasso on its SNP matrix, one trait at a time.

adelie needs NumPy 1, so this runs as a script, under any Python that has it. It reads and writes
arrays in the folder that it is given.
"""

import sys
import time
from pathlib import Path

import adelie
import numpy as np

PATH_SIZE, PATH_END = 20, 0.1


def main(folder: Path, threads: int) -> None:
    calls, Y, family = (np.load(folder / f"{name}.npy") for name in ("calls", "Y", "family"))
    store = adelie.io.snp_unphased(str(folder / "calls.snpdat"))
    store.write(calls, n_threads=threads)  # not timed: a user converts once
    X = adelie.matrix.snp_unphased(store, n_threads=threads)
    makers = {
        "gaussian": adelie.glm.gaussian,
        "bernoulli": adelie.glm.binomial,
        "poisson": adelie.glm.poisson,
    }
    options = {"n_threads": threads, "progress_bar": False}
    coef, begin = np.zeros((len(family), calls.shape[1])), time.perf_counter()
    for k, name in enumerate(family):
        glm = makers[name](np.ascontiguousarray(Y[:, k]))
        grid = {"lmda_path_size": PATH_SIZE, "min_ratio": PATH_END}
        tried = adelie.cv_grpnet(X, glm, n_folds=5, seed=0, **grid, **options)
        path = tried.lmdas[: tried.best_idx + 1]
        state = adelie.grpnet(X, glm, lmda_path=path, early_exit=False, **options)
        coef[k] = state.betas[-1].toarray()
    np.savez(folder / "result.npz", coef=coef, seconds=time.perf_counter() - begin)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
