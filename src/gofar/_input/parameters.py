"""Checks an estimator's parameters, by name, before any work."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

Rule = tuple[Callable[[Any], bool], str]


def _is_whole(value: Any, least: int) -> bool:
    return (
        isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) < 2**31
    )


def _is_number(value: Any) -> bool:
    return (
        isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))
    )


def _are_lambdas(values: Any) -> bool:
    if not isinstance(values, Iterable) or isinstance(values, str):
        return False
    items = list(values)
    return len(items) > 0 and all(_is_number(item) and item >= 0 for item in items)


def _one_of(*options: str) -> Rule:
    return lambda value: isinstance(value, str) and value in options, f"one of {list(options)}"


def _either(one: Rule, other: Rule) -> Rule:
    return lambda value: one[0](value) or other[0](value), f"{one[1]}, or {other[1]}"


def _optional(rule: Rule) -> Rule:
    return lambda value: value is None or rule[0](value), f"None or {rule[1]}"


_FLAG: Rule = (lambda value: isinstance(value, bool | np.bool_), "True or False")
_COUNT: Rule = (lambda value: _is_whole(value, 1), "a whole number of 1 or more")
_NOT_NEGATIVE: Rule = (lambda value: _is_number(value) and value >= 0, "a number of 0 or more")
_SHARE: Rule = (lambda value: _is_number(value) and 0 < value <= 1, "above 0 and at most 1")
_FRACTION: Rule = (lambda value: _is_number(value) and 0 < value < 1, "between 0 and 1")
_CAP = _optional(
    (lambda value: _COUNT[0](value) or _SHARE[0](value), "a count, or a share between 0 and 1")
)

_RULES: dict[str, Rule] = {
    "max_rank": _COUNT,
    "rank": _optional((lambda value: _is_whole(value, 0), "a whole number of 0 or more")),
    "method": _one_of("sequential", "parallel"),
    "solver": _one_of("newton", "mm"),
    "sampler": _one_of("auto", "blocks", "exact"),
    "n_sweeps": _optional((lambda value: _is_whole(value, 8), "a whole number of 8 or more")),
    "start": _one_of("auto", "sparse", "reduced_rank", "marginal"),
    "selection": _either(_one_of("auto", "min", "1se", "paired"), _SHARE),
    "weight_kind": _one_of("auto", "frequency", "relative"),
    "ties": _one_of("breslow", "efron"),
    "holdout": _one_of("rows", "entries"),
    "l1_ratio": _SHARE,
    "gamma": (lambda value: _is_number(value) and 0 <= value <= 10, "between 0 and 10"),
    "ridge": _optional(_NOT_NEGATIVE),
    "lambdas": (
        lambda value: _is_whole(value, 2) or _are_lambdas(value),
        "a number of steps (2 or more), or a list of values of 0 or more",
    ),
    "lambda_min_ratio": _FRACTION,
    "fixed_lambda": _optional(
        (
            lambda value: _NOT_NEGATIVE[0](value) or _are_lambdas(value),
            "a number of 0 or more, or a list with one for each component",
        )
    ),
    "max_predictors": _CAP,
    "max_outcomes": _CAP,
    "tol": (lambda value: _is_number(value) and value > 0, "a positive number"),
    "max_iter": _optional(_COUNT),
    "n_threads": _optional(
        (lambda value: _is_whole(value, -1) and value != 0 and value <= 4096, "-1, or 1 to 4096")
    ),
    "random_state": _optional(
        (
            lambda value: (
                isinstance(value, np.random.RandomState | np.random.Generator)
                or (isinstance(value, Integral) and int(value) >= 0)
            ),
            "a whole number of 0 or more, or a NumPy generator",
        )
    ),
    "verbose": (lambda value: isinstance(value, Integral), "0, 1 or 2"),
    "reference_levels": _optional(
        (lambda value: isinstance(value, Mapping), "a dict from a column's name to its level")
    ),
    "prevalence": _optional(
        (
            lambda value: all(
                map(_FRACTION[0], value.values() if isinstance(value, Mapping) else [value])
            ),
            "a share between 0 and 1, or a dict of those by outcome",
        )
    ),
    "direct_effects": (
        lambda value: _FLAG[0](value) or isinstance(value, list) or hasattr(value, "shape"),
        "True, False, or a matrix that marks the allowed pairs of an outcome and a predictor",
    ),
    "n_subsamples": _COUNT,
    "fraction": _FRACTION,
    "coverage": _FRACTION,
    "level": _FRACTION,
    **dict.fromkeys(
        (
            "refine",
            "background",
            "robust",
            "standardize",
            "fit_intercept",
            "impute_predictors",
        ),
        _FLAG,
    ),
}


def check(parameters: Mapping[str, Any]) -> None:
    """Parameters whose meaning depends on the data are checked where they are read."""
    for name, value in parameters.items():
        if name in _RULES and not _RULES[name][0](value):
            raise ValueError(f"{name} must be {_RULES[name][1]}, but is {value!r}.")
