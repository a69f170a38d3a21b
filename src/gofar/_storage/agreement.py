"""Refuses a loaded fit whose fields disagree in ways that their annotations cannot say."""

import numpy as np

from gofar._families import ORDINAL, baselines, family_named
from gofar._fit.record import CoSparseFit, Fit
from gofar._input.data import Schema
from gofar._input.predictors.encoding import Encoding
from gofar._storage.checks import require, require_positions


def require_agreement(fit: Fit) -> None:
    _check_outcomes(fit)
    _check_columns(fit.schema, len(fit.predictor_names), len(fit.control_names))
    if fit.groups is not None:
        is_sound = fit.groups.dtype.kind == "i" and len(fit.groups) == fit.n_samples
        require(is_sound, "groups_ does not number the rows")
        require_positions("groups_", fit.groups, fit.n_samples)
    for path in fit.paths if isinstance(fit, CoSparseFit) else ():
        require(path.chosen in range(-1, len(path.lambdas)), "a path's chosen step is not on it")


def _check_outcomes(fit: Fit) -> None:
    coding, q = fit.schema.outcomes, len(fit.outcome_names)
    ours, theirs = (list(map(family_named, names)) for names in (fit.family, coding.families))
    require(ours == theirs, "family_ is not that of the fit")
    require(fit.outcome_levels == coding.levels, "outcome_levels_ is not that of the fit")
    require(q == 1 or not coding.one_dimensional, f"{q} outcomes are said to be one")
    require_positions("the offset", fit.schema.offset_outcomes or [], q)
    require_positions("the proportions", coding.proportions or [], q)
    require_positions("the percentages", coding.percentages or [], q)
    require(coding.ties in ("breslow", "efron"), "the rule for ties is unknown")
    for k, family in enumerate(fit.families()):
        is_pair = family.is_yes_no and len(family.levels) == 2
        require(
            not family.levels or is_pair or family.name == ORDINAL.name,
            f"outcome_levels_ has {len(family.levels)} levels for a {family.name} outcome",
        )
        is_sound = np.isfinite(family.parameters).all() and family.accepts(family.parameters)
        if is_sound and family.has_times:
            is_sound = baselines.are_sound(
                family.parameters, fit.risk_table(k), len(coding.strata or ()) or 1
            )
        require(is_sound, f"a {family.name} outcome has wrong parameters")


def _check_columns(schema: Schema, p: int, controls: int) -> None:
    _check_encoding(schema.predictors, p)
    if schema.controls is not None:
        _check_encoding(schema.controls, controls)
    require(schema.controls or not controls, "the controls have no encoding")
    if schema.columns is not None:
        encodings = filter(None, (schema.predictors, schema.controls))
        parts = [name for encoding in encodings for name in encoding.names or ()]
        require(sorted(schema.columns) == sorted(parts), "X's columns are not those of its parts")


def _check_encoding(encoding: Encoding, encoded: int) -> None:
    what, levels = encoding.argument, encoding.levels
    require(0 <= encoding.width <= encoded, f"{what} has {encoding.width} columns for {encoded}")
    require(set(levels) <= set(encoding.names or ()), f"{what} has levels for a column it lacks")
    for name, known in levels.items():
        require(0 < len(known) == len(set(known)), f"the levels of {name!r} are none, or repeat")
    for name, level in (encoding.references or {}).items():
        require(
            level in levels.get(name, ()), f"the reference level of {name!r} is none of its own"
        )
    count = len(encoding.encoded_names())
    require(count == encoded, f"{what} is encoded as {count} columns, and not {encoded}")
    if encoding.means is not None:
        _require_finite(f"the imputation means of {what}", encoding.means, encoded)
    if encoding.variants is not None:
        require(encoding.names and encoding.means, "the variants lack their IDs or their means")
    for name in encoding.unused or {}:
        _require_finite(f"the shares of {name!r}", (encoding.shares or {})[name], len(levels[name]))


def _require_finite(name: str, values: list[float], count: int) -> None:
    require(len(values) == count and np.isfinite(values).all(), f"{name} are not {count} numbers")
