"""What the algorithm gains apart from the code: the solvers share kernels and procedure."""

import time

from common import describe_machine, geometric_mean, print_header, print_row, timed_fit
from study import cells

import gofar


def main() -> None:
    describe_machine()
    print_header(
        "as_published, CPU seconds on one thread",
        ["cell", "newton s", "newton Er(C)", "mm s", "mm Er(C)"],
    )
    rows = []
    for cell in cells.CELLS[::2]:
        problem, row = cells.problem(cell, 1), []
        for solver in ("newton", "mm"):
            model = gofar.GOFAR.as_published(problem.family, solver=solver, n_threads=1)
            row += [
                timed_fit(model, problem, time.process_time),
                gofar.metrics.coef_error(problem.coef.T, model.coef_.T),
            ]
        rows.append(row)
        print_row(cell, *row)
    print_row("geometric mean", *map(geometric_mean, zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
