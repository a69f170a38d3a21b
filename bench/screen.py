"""The single-cell screen of the manual: the time of its fit, and of confirming the factors."""

from common import describe_machine, print_header, print_row, run_and_exit, timed, verdict
from study import large

import gofar


def main() -> None:
    describe_machine()
    cells = large.papalexi()
    X, Y, others = cells.X, cells.Y, {"controls": cells.controls, "offset": cells.offset}
    references = {"target": "non-targeting"}
    model = gofar.GOFAR(cells.family, reference_levels=references, n_threads=1)
    fit = timed(lambda: model.fit(X, Y, **others))[1]
    # The training rows give invalid p-values, but as much work as new ones.
    confirm = timed(lambda: gofar.confirm(model, X, Y, **others))[1]
    print_header("papalexi, one thread", ["rank", "fit, s", "confirm, s"])
    print_row(model.rank_, fit, confirm)
    print()
    verdict("confirm's time over the fit's", confirm / fit, at_most=0.6)


if __name__ == "__main__":
    run_and_exit(main)
