"""The findings of a fit, without the fit."""

from typing import Any

import numpy as np

from gofar._checks.catalogue import check_only
from gofar._common import messages
from gofar._common.findings import Finding
from gofar._common.tidy import as_table
from gofar._common.types import Array
from gofar._estimators.base import Regressor
from gofar._estimators.gofar import GOFAR
from gofar._input.reading import row_arguments


def check_data(
    X: Any,
    y: Any,
    family: Any = "auto",
    *,
    controls: Any = None,
    offset: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    trials: Any = None,
    times: Any = None,
    entry: Any = None,
    strata: Any = None,
    library: str | None = None,
    **parameters: Any,
) -> Any:
    """What ``GOFAR.fit`` would say of these data, and do about it, without fitting.

    It gives no warning. Data that ``fit`` would refuse get the same error.

    Parameters
    ----------
    X, y, controls, offset, sample_weight, groups, trials, times, entry, strata
        As for ``GOFAR.fit``.
    family, **parameters
        Those of ``GOFAR``, such as ``impute_predictors`` or ``robust``.
    library : {"pandas", "polars", "dict"}, optional
        By default, that of the data frames given, or else whichever is installed.

    Returns
    -------
    data frame
        A row for each warning of the fit, and none for sound data. All its columns are text.

        ``check``
            The kind of finding, such as "wild values".
        ``argument``, ``columns``, ``rows``
            Where it is. The last two list them all, parted by commas, and may be empty.
        ``what``, ``done``, ``cure``
            What was found, what the fit does about it, and what you can do.
    """
    arguments = row_arguments(locals())
    columns, usual_library = findings_of(GOFAR(family, **parameters), X, y, arguments)
    return as_table(columns, library or usual_library)


def findings_of(
    model: Regressor, X: Any, y: Any, arguments: dict[str, Any]
) -> tuple[dict[str, Array], str | None]:
    """That table's columns, for any estimator; and the library of the user's frames."""
    with messages.deferred() as said:
        data = model._read(X, y, **arguments)
        check_only(data, model._task(data))
    findings = [message for message, _ in said if isinstance(message, Finding)]
    for message, category in said:
        if not isinstance(message, Finding):  # it is of the machine, and not of the data
            messages.warn(message, category)
    columns = {
        "check": [one.check for one in findings],
        "argument": [one.where.argument for one in findings],
        "columns": [", ".join(map(str, one.where.columns)) for one in findings],
        "rows": [", ".join(map(str, one.where.rows)) for one in findings],
        **{name: [getattr(one, name) for one in findings] for name in ("what", "done", "cure")},
    }
    return {name: np.array(own, object) for name, own in columns.items()}, data.schema.library
