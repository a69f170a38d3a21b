"""The manual's single-cell screen: the time to fit and to confirm, and a rare target's set."""

from typing import Any

from common import describe_machine, print_header, print_row, run_and_exit, timed, verdict
from study import large

import gofar


def smad4(model: gofar.GOFAR, X: Any, Y: Any, given: dict[str, Any]) -> float:
    sets, _ = timed(lambda: gofar.credible_sets(model.fit(X, Y, **given), X, Y, **given))
    return max(
        p for name, p in zip(sets.predictor_names, sets.inclusion, strict=True) if "SMAD4" in name
    )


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
    for half in (slice(0, None, 2), slice(1, None, 2)):
        given = {"controls": cells.controls[half], "offset": cells.offset[half]}
        verdict("SMAD4's inclusion in a half", smad4(model, X[half], Y[half], given), at_least=0.95)


if __name__ == "__main__":
    run_and_exit(main)
