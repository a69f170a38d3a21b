"""Refuses a loaded model whose fields disagree. NumPy would broadcast many such faults."""

from typing import Any

import numpy as np
from scipy import sparse

from gofar._families import BERNOULLI, ORDINAL, family_named
from gofar._fit.tuning import UnitRankPath
from gofar._input.coding import OutcomeCoding
from gofar._input.data import Schema
from gofar._input.encoding import Encoding

Shape = tuple[int | None, ...]  # None is any length


def require_consistent(model: Any) -> None:
    """Raises ValueError, or whatever reading an absent or mistyped field raises."""
    p, q, rank = len(model.predictor_names_), len(model.outcome_names_), model.rank_
    controls = len(model.control_names_)
    for name in ("rank_", "n_samples_", "n_iter_", "n_features_in_"):
        _require(type(getattr(model, name)) is int, f"{name} is not a whole number")
    _require(type(model.converged_) is bool, "converged_ is not True or False")
    needed: dict[str, Shape] = {
        "U_": (p, rank),
        "d_": (rank,),
        "V_": (q, rank),
        "intercept_": (q,),
        "control_coef_": (q, controls),
    }
    reported: dict[str, Shape] = {
        "dispersion_": (q,),
        "explained_deviance_": (rank,),
        "predictor_scale_": (p,),
        "outcome_scale_": (q,),
        "missing_share_": (q,),
    }
    for name, shape in (needed | reported).items():
        _numbers(name, getattr(model, name), shape, finite=name in needed)
    _require((model.dispersion_ > 0).all(), "dispersion_ is not positive")
    optional: dict[str, Shape] = {
        "direct_coef_": (q, p),
        "background_coef_": (q, p),
        "predictor_limits_": (None, 3),
        "cv_score_": (q,),
        "factor_correlation_": (rank, rank),
    }
    for name, shape in optional.items():
        if (value := getattr(model, name)) is not None:
            finite = name not in ("cv_score_", "factor_correlation_")
            _numbers(name, value, shape, finite, is_sparse=name == "direct_coef_")
    _check_schema(model, model._schema, p, q, controls)
    _check_records(model, p, q, controls)


def _require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def _numbers(
    name: str, value: Any, shape: Shape, finite: bool = False, is_sparse: bool = False
) -> None:
    is_array = sparse.issparse(value) if is_sparse else isinstance(value, np.ndarray)
    _require(is_array and value.dtype.kind in "biuf", f"{name} is not an array of numbers")
    fits = len(shape) == value.ndim and all(
        size in (None, found) for size, found in zip(shape, value.shape, strict=True)
    )
    _require(fits, f"{name} has shape {value.shape}, and not {shape}")
    if finite:
        _require(np.isfinite(value.data if is_sparse else value).all(), f"{name} is not finite")


def _items(name: str, values: Any, count: int | None, kind: Any = str) -> None:
    is_list = isinstance(values, list | tuple | np.ndarray)
    _require(is_list and all(isinstance(x, kind) for x in values), f"{name} has the wrong type")
    _require(count in (None, len(values)), f"{name} has {len(values)} entries, and not {count}")


def _positions(name: str, values: Any, count: int) -> None:
    _require(
        np.isin(values, np.arange(count)).all(), f"{name} refers to a column that is not there"
    )


def _check_schema(model: Any, schema: Schema, p: int, q: int, controls: int) -> None:
    for name in ("predictor_names_", "outcome_names_", "control_names_"):
        _items(name, getattr(model, name), None)
    coding = schema.outcomes
    _items("family_", model.family_, q)
    _items("the outcomes' families", coding.families, q)
    families = list(map(family_named, coding.families))
    _require(list(map(family_named, model.family_)) == families, "family_ is not that of the fit")
    if coding.names is not None:
        _items("the outcomes' names", coding.names, q)
    _require(coding.one_dimensional in (False, q == 1), f"{q} outcomes are said to be one")
    _check_families(model, coding, q)
    _require(type(schema.has_offset) is bool, "has_offset is not True or False")
    if (known := schema.fingerprint) is not None:
        _items("the fingerprint", [known["digest"], *known["sample"]], None, int)
        _require(known["chance"] > 0, "the fingerprint's chance is not positive")
    _positions("the offset", schema.offset_outcomes or [], q)

    _check_encoding(schema.predictors, p)
    if schema.controls is not None:
        _check_encoding(schema.controls, controls)
    _require(schema.controls or not controls, "the controls have no encoding")
    if schema.columns is not None:
        encodings = filter(None, (schema.predictors, schema.controls))
        parts = [name for encoding in encodings for name in encoding.names or ()]
        _require(sorted(schema.columns) == sorted(parts), "X's columns are not those of its parts")
    width, names = model._input_columns(schema)
    _require(model.n_features_in_ == width, f"n_features_in_ is not {width}")
    _require(
        list(getattr(model, "feature_names_in_", [])) == (names or []),
        "feature_names_in_ is not that of the fit",
    )


def _check_families(model: Any, coding: OutcomeCoding, q: int) -> None:
    _items("the coding", coding.levels, q, list | None)
    _require(model.outcome_levels_ == coding.levels, "outcome_levels_ is not that of the fit")
    if model.family_parameters_ is not None:
        _items("family_parameters_", model.family_parameters_, q, list)
    for family in model._families():
        if family.levels:
            _items(
                "an outcome's levels", family.levels, 2 if family.name == BERNOULLI.name else None
            )
            has_levels = family.name in (BERNOULLI.name, ORDINAL.name)
            _require(has_levels, f"outcome_levels_ has levels for a {family.name} outcome")
        _numbers("family_parameters_", np.array(family.parameters, float), (None,), True)
        _require(family.accepts(family.parameters), f"a {family.name} outcome has wrong parameters")
    _positions("the proportions", coding.proportions or [], q)
    if coding.trials is not None:
        _items("the trials", coding.trials, q, float | None)


def _check_encoding(encoding: Encoding, encoded: int) -> None:
    what, levels = encoding.argument, encoding.levels
    _require(0 <= encoding.width <= encoded, f"{what} has {encoding.width} columns for {encoded}")
    if encoding.names is not None:
        _items(f"the names of {what}", encoding.names, encoding.width)
    _require(
        set(levels) <= set(encoding.names or ()), f"{what} has levels for a column that it lacks"
    )
    for name, known in levels.items():
        _items(f"the levels of {name!r}", known, len(set(known)) or 1)
    count = len(encoding.encoded_names())
    _require(count == encoded, f"{what} is encoded as {count} columns, and not {encoded}")
    if encoding.means is not None:
        _numbers(f"the imputation means of {what}", np.array(encoding.means), (encoded,), True)
    if (variants := encoding.variants) is not None:
        _require(encoding.names and encoding.means, "the variants lack their IDs or their means")
        for key in ("chromosome", "position", "allele", "other"):
            _items(
                f"the variants' {key}", variants[key], encoded, int if key == "position" else str
            )
    for name, unused in (encoding.unused or {}).items():
        _items(f"the unused levels of {name!r}", unused, None)
        shares = np.array((encoding.shares or {})[name])
        _numbers(f"the shares of {name!r}", shares, (len(levels[name]),), True)


def _check_records(model: Any, p: int, q: int, controls: int) -> None:
    """What only reports and plots read."""
    if hasattr(model, "method"):  # it extracts components
        _items("paths_", model.paths_, None, UnitRankPath)
        for path in model.paths_:
            _check_path(path, p, q, controls)
        _require(isinstance(model.refinement_, dict | None), "refinement_ has the wrong type")
    elif hasattr(model, "ridge"):
        _require(model.ridge_ >= 0, "ridge_ is negative")
    else:
        _numbers("lambda_", model.lambda_, (q,))
    if (seen := model.candidates_) is not None:
        _items("candidates_", seen["kind"], None)
        for column in ("rank", "nonzeros", "gain", "error", "merit", "chosen"):
            _numbers(f"{column} in candidates_", seen[column], (len(seen["kind"]),))
    for kind in ("single", "diffuse") if model.leftover_ is not None else ():
        _numbers("leftover_", model.leftover_[kind], (q,))
    for argument, width in (("X", p), ("y", q)) if model.wild_values_ is not None else ():
        _numbers("wild_values_", model.wild_values_[argument], (None, 2))
        _positions("wild_values_", model.wild_values_[argument][:, 1], width)
    if model.predictor_limits_ is not None:
        _positions("predictor_limits_", model.predictor_limits_[:, 0], p)


def _check_path(path: UnitRankPath, p: int, q: int, controls: int) -> None:
    steps = len(path.lambdas)
    shapes: dict[str, Shape] = {
        **dict.fromkeys(("lambdas", "d", "n_iter", "converged"), (steps,)),
        "U": (p, steps),
        "V": (q, steps),
        "intercept": (steps, q),
        "control_coef": (steps, q, controls),
        "dispersion": (steps, q),
        "cv_loss": (steps, None),
    }
    for name, shape in shapes.items():
        _numbers(f"a path's {name}", getattr(path, name), shape, is_sparse=name == "U")
    if path.family_parameters is not None:
        _items("a path's family_parameters", path.family_parameters, steps, list)
    _require(path.chosen in range(-1, steps), "a path's chosen step is not on it")
