"""What ``credible_sets`` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gofar._common.tidy import as_table
from gofar._common.types import Array
from gofar._input.predictors.encoding import VariantColumns

_MOST_EFFECT_COLUMNS = 32


@dataclass(frozen=True)
class CredibleSet:
    """Correlated predictors, one of which has an effect with at least the stated probability.

    Attributes
    ----------
    factor : int or None
        The one whose loadings the effect has, if any.
    predictors : ndarray of int
        Column numbers, as in ``predictor_names_``, likeliest first.
    probabilities : ndarray
        That each is the one.
    outcome : int or None
        The first of ``outcomes``, unless the effect has a factor.
    outcomes : ndarray of int
        Those that the effect moves with a probability of 0.9 or more, strongest first.
    effects : ndarray of shape (predictors, outcomes)
        Each predictor's, if it is the one, beside the other sets' likeliest. They are in the units
        of ``coef_``, and not shrunk.
    purity : float
        The least absolute correlation between two of the predictors.
    """

    factor: int | None
    predictors: Array
    probabilities: Array
    outcome: int | None = None
    outcomes: Array = field(default_factory=lambda: np.empty(0, int))
    effects: Array = field(default_factory=lambda: np.empty((0, 0)), repr=False)
    purity: float = np.nan

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(CredibleSet(**state)))  # an older pickle lacks the last fields


@dataclass(frozen=True)
class CredibleSets:
    """What ``credible_sets`` found.

    Attributes
    ----------
    sets : list of CredibleSet
        By factor, strongest first, and then those without one, by outcome.
    inclusion : ndarray of shape (p,)
        The probability that each predictor has any effect.
    diffuse : list of int
        The factors that are too diffuse, or too weak, to be described by sets.
    coverage : float
    predictor_names, outcome_names : ndarray of str
    """

    sets: list[CredibleSet]
    inclusion: Array
    diffuse: list[int]
    coverage: float
    predictor_names: Array = field(repr=False)
    outcome_names: Array = field(repr=False)
    _library: str | None = field(default=None, repr=False)
    _variants: VariantColumns | None = field(default=None, repr=False)

    def table(self, library: str | None = None, *, by_outcome: bool = False) -> Any:
        """A tidy table, with a row for each member of each set.

        Its columns are ``set``, ``factor`` (-1 for none), ``outcome`` (empty with a factor),
        ``predictor``, its ``probability`` within the set, its ``inclusion``, the set's ``size``,
        ``purity`` and ``outcomes``, and the member's ``effect`` on the first of those. Genotypes
        add ``chromosome``, ``position``, the counted ``allele`` and the ``other``. From 2 to 32
        outcomes each have a column ``effect_<name>``, which is 0 where the set does not move it.

        Parameters
        ----------
        library : {"pandas", "polars", "dict"}, optional
        by_outcome : bool, default False
            Gives each member a row for each ``outcome`` that its set moves, with that ``effect``.
        """
        names, sets = self.outcome_names, self.sets
        rows = [
            (number, member, index)
            for number, one in enumerate(sets)
            for member in range(len(one.predictors))
            for index in range(len(one.outcomes) if by_outcome else 1)
        ]
        numbers = np.array([number for number, _, _ in rows], int)
        members = np.array([sets[s].predictors[m] for s, m, _ in rows], int)
        outcomes = [sets[s].outcomes[c] if by_outcome else sets[s].outcome for s, _, c in rows]

        def of_set(values: list[Any], kind: type) -> Array:
            return np.array(values, kind)[numbers]

        columns = {
            "set": numbers,
            "factor": of_set([-1 if one.factor is None else one.factor for one in sets], int),
            "outcome": np.array(["" if k is None else names[k] for k in outcomes], object),
            "predictor": self.predictor_names[members],
            "probability": np.array([sets[s].probabilities[m] for s, m, _ in rows], float),
            "inclusion": self.inclusion[members],
            "size": of_set([len(one.predictors) for one in sets], int),
            "purity": of_set([one.purity for one in sets], float),
            "outcomes": of_set([", ".join(names[one.outcomes]) for one in sets], object),
        }
        variants: Any = self._variants
        for name in ("chromosome", "position", "allele", "other") if variants else ():
            columns[name] = np.array(variants[name], int if name == "position" else object)[members]
        effects = [sets[s].effects[m, c] if sets[s].effects.size else np.nan for s, m, c in rows]
        columns["effect"] = np.array(effects, float)
        if not by_outcome and 1 < len(names) <= _MOST_EFFECT_COLUMNS:
            each = np.zeros((len(rows), len(names)))
            for number, one in enumerate(sets):
                each[np.ix_(numbers == number, one.outcomes)] = (
                    one.effects if one.effects.size else 0
                )
            columns |= {f"effect_{name}": own for name, own in zip(names, each.T, strict=True)}
        return as_table(columns, library or self._library)
