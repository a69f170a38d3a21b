"""The single-cell screen of the manual: the time of its fit, and of confirming the factors."""

import numpy as np
import pandas as pd
from common import describe_machine, print_header, print_row, run_and_exit, timed, verdict
from study import real

import gofar


def main() -> None:
    describe_machine()
    stored = np.load(real.path("papalexi"))
    X, Y = pd.DataFrame({"target": stored["target"]}), stored["Y"]
    others = {
        "controls": pd.DataFrame({"replicate": stored["replicate"]}),
        "offset": np.log(Y.sum(axis=1)),
    }
    references = {"target": "non-targeting"}
    model = gofar.GOFAR("negative_binomial", reference_levels=references, n_threads=1)
    fit = timed(lambda: model.fit(X, Y, **others))[1]
    # The training rows give invalid p-values, but as much work as new ones.
    confirm = timed(lambda: gofar.confirm(model, X, Y, **others))[1]
    print_header("papalexi, one thread", ["rank", "fit, s", "confirm, s"])
    print_row(model.rank_, fit, confirm)
    print()
    verdict("confirm's time over the fit's", confirm / fit, at_most=0.6)


if __name__ == "__main__":
    run_and_exit(main)
