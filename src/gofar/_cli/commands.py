"""The four commands."""

import inspect
from argparse import Namespace
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from gofar._cli import sources
from gofar._cli.arguments import Arguments
from gofar._cli.flags import ESTIMATORS, by_name, flag_of, number_or_word
from gofar._cli.log import Log
from gofar._cli.outputs import Outputs, joined
from gofar._common import messages
from gofar._common.types import Array
from gofar._estimators.base import Regressor
from gofar._estimators.checking import findings_of
from gofar._estimators.loading import load
from gofar._fit.record import BayesianFit, Fit
from gofar._genotypes.genotypes import Genotypes
from gofar._inference.sets import credible_sets
from gofar._input import parameters
from gofar._report import tables

_OF_A_FIT = "outcomes", "loadings", "effects", "coefficients", "correlations", "report"
_PLOTS = "coefficients", "rank", "chromosomes", "heritability", "genetic_correlation"
# All that each command may write, with its log first.
SUFFIXES = {
    "fit": [
        *("log", "gofar", "weights"),
        *(f"{name}.tsv" for name in _OF_A_FIT),
        *(f"{name}.png" for name in _PLOTS),
    ],
    "predict": ["predict.log", "scores.tsv", "predictions.tsv", "survival.tsv", "incidence.tsv"],
    "sets": ["sets.log", "sets.tsv", "inclusion.tsv", "inclusion.png"],
    "check": ["check.log", "findings.tsv", "variants.tsv", "studies.tsv"],
}


@dataclass(frozen=True)
class Command:
    flags: Namespace
    log: Log
    outputs: Outputs

    def fit(self) -> None:
        model, G, gwas = self._estimator(), self._genotypes(), None
        if self.flags.gwas:
            if not hasattr(model, "fit_gwas"):
                raise ValueError("--gwas needs the --estimator GOFAR or BayesianGOFAR.")
            model.fit_gwas(gwas := sources.gwas(self.flags, G, model.verbose))
        else:
            X, y, given = self._training_data(model, G)
            model.fit(X, y, **given)
        self.outputs.file("gofar", model.set_params(verbose=0).save)
        self.outputs.clear("gofar")
        self.log.say(model.summary(), is_result=True)
        fit = model._fitted()
        self.outputs.tables(_tables_of(fit) | ({"report": gwas.report("dict")} if gwas else {}))
        if fit.schema.predictors.variants:
            self.outputs.file("weights", model.write_scores)
        for name in _plots_of(fit):
            self.outputs.plot(name, model)

    def predict(self) -> None:
        flags, model, G = self.flags, self._loaded(), self._genotypes()
        schema, names = model._fitted().schema, list(model.outcome_names_)
        read = Arguments(flags, G, schema)
        X, given, ids = read.predictors(), read.by_row(names), read.tables.ids()
        of_curves = {name: given.pop(name, None) for name in ("entry", "strata")}
        if not flags.at:
            sources.refuse(flags, ("competing", *of_curves), "needs --at")
        found = {} if G is None else {"scores": joined(ids, names, model.polygenic_scores(G))}
        if G is None or given or flags.at or not (schema.controls or schema.has_offset):
            # A classifier's own method would give labels, in place of probabilities.
            found["predictions"] = joined(ids, names, Regressor.predict(model, X, **given))
        else:
            self.log.say("Only scores are written: predictions need the fit's --covar or --offset.")
        if flags.at:
            at, given = list(map(number_or_word, flags.at)), given | of_curves
            if flags.competing:
                curves = model.cumulative_incidence(X, at, flags.competing, **given)
            else:
                curves = model.survival_probabilities(X, at, **given)
            columns = [f"{outcome}_{time}" for outcome in curves for time in flags.at]
            table = joined(ids, columns, np.hstack(list(curves.values())))
            found["incidence" if flags.competing else "survival"] = table
        self.outputs.clear()
        self.outputs.tables(found)

    def sets(self) -> None:
        model, G, coverage = self._loaded(), self._genotypes(), self.flags.coverage
        options = {} if coverage is None else {"coverage": number_or_word(coverage)}
        parameters.check(options)
        if self.flags.gwas:
            found = credible_sets(model, sources.gwas(self.flags, G, model.verbose), **options)
        else:
            X, y, given = self._training_data(model, G)
            found = credible_sets(model, X, y, **given, **options)
        inclusion = {"predictor": found.predictor_names, "inclusion": found.inclusion}
        self.outputs.clear()
        self.outputs.tables({"sets": found.table("dict"), "inclusion": inclusion})
        self.outputs.plot("inclusion", found)
        self.log.say(f"Credible sets: {len(found.sets):,}.", is_result=True)

    def check(self) -> None:
        flags, found = self.flags, dict[str, dict[str, Array]]()
        model, G = self._loaded() if flags.model else self._estimator(), self._genotypes()
        if flags.gwas:
            found["studies"] = sources.gwas(flags, G, model.verbose).report("dict")
        elif flags.model and G is not None:
            found["variants"] = model.match_variants(G, "dict")
            statuses, counts = np.unique(found["variants"]["status"], return_counts=True)
            each = ", ".join(f"{n:,} {status}" for status, n in zip(statuses, counts, strict=True))
            self.log.say(f"The model's variants: {each}.", is_result=True)
        if not found or flags.pheno or flags.pheno_name:
            X, y, given = self._training_data(model, G)
            found["findings"], _ = findings_of(model, X, y, given)
            sentences = zip(*(found["findings"][k] for k in ("what", "done", "cure")), strict=True)
            for finding in sentences:
                self.log.warn(" ".join(finding))
            self.log.say(f"Findings: {len(found['findings']['what'])}.", is_result=True)
        self.outputs.clear()
        self.outputs.tables(found)

    def _estimator(self) -> Any:
        return self._configured(ESTIMATORS[self.flags.estimator or "GOFAR"]())

    def _loaded(self) -> Any:
        if not self.flags.model:
            raise ValueError(f"gofar {self.flags.command} needs --model, as gofar fit writes it.")
        sources.refuse(self.flags, ("estimator", "family"), "is settled by --model")
        if not isinstance(model := load(self.flags.model), Regressor):
            raise ValueError(f"--model is a {type(model).__name__}, which has no predictors.")
        return self._configured(model)

    def _configured(self, model: Regressor) -> Any:
        flags, known = self.flags, inspect.signature(type(model)).parameters
        for name in (name for name in flags.parameters if name not in known):
            raise ValueError(f"{type(model).__name__} takes no {flag_of(name)}.")
        given = {"verbose": int(not flags.silent), "n_threads": flags.threads} | flags.parameters
        for_all, named = by_name(flags.family, "--family")
        parameters.check(given)
        return model.set_params(**given, **{"family": named or for_all} if flags.family else {})

    def _genotypes(self) -> Genotypes | None:
        if not self.flags.gwas:
            sources.refuse(self.flags, ("linkage", "n", "columns"), "needs --gwas")
        if (G := sources.genotypes(self.flags)) is not None:
            self.log.say(f"Genotypes: {G.shape[0]:,} people, {G.shape[1]:,} variants.")
        return G

    def _training_data(self, model: Regressor, G: Genotypes | None) -> tuple[Any, Any, Any]:
        """X, y, and the other arguments of ``fit``."""
        fit = model._fitted() if self.flags.model else None
        read = Arguments(self.flags, G, fit.schema if fit else None)
        names, (for_all, named) = read.outcome_names, by_name(self.flags.family, "--family")
        if for_all and named:
            model.family = dict.fromkeys(names, for_all) | named
        family = dict(zip(fit.outcome_names, fit.family, strict=True)) if fit else model.family
        X, y, given = read.predictors(), read.outcomes(family), read.by_row(names)
        if G is None:
            self.log.say(f"Predictors: {messages.listed(X)}.")
        self.log.say(f"Outcomes: {messages.listed(y)}.")
        self.log.say(f"Controls: {messages.listed(given.get('controls', ())) or 'none'}.")
        return X, y, given


def _tables_of(fit: Fit) -> dict[str, dict[str, Array]]:
    found = {"outcomes": tables.outcomes(fit)}
    if fit.has_factors:
        found["loadings"] = tables.loadings(fit)
    if isinstance(fit, BayesianFit):  # whose every effect is non-zero
        found["correlations"] = tables.genetic_correlations(fit)
    else:
        found["effects"] = tables.effects(fit)
    if not fit.schema.predictors.variants:  # or the weights have them
        names = {"predictor": fit.predictor_names}
        found["coefficients"] = joined(names, list(fit.outcome_names), fit.coefficients().T)
    return found


def _plots_of(fit: Fit) -> list[str]:
    is_bayesian, variants = isinstance(fit, BayesianFit), fit.schema.predictors.variants
    are_wanted = fit.rank or not is_bayesian, fit.candidates, variants, is_bayesian, is_bayesian
    return list(compress(_PLOTS, are_wanted))
