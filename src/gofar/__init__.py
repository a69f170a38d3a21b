"""Generalized co-sparse factor regression."""

from gofar import datasets, metrics, plot
from gofar._estimators.bayesian import BayesianGOFAR
from gofar._estimators.checking import check_data
from gofar._estimators.classifier import GOFARClassifier
from gofar._estimators.gofar import GOFAR
from gofar._estimators.loading import load
from gofar._estimators.marginal_glm import MarginalGLM
from gofar._estimators.mixed_rrr import MixedRRR
from gofar._estimators.pca import CoSparsePCA
from gofar._estimators.stability import Stability, stability_selection
from gofar._estimators.unit_rank import unit_rank_path
from gofar._fit.tuning import UnitRankPath
from gofar._genotypes.genotypes import Genotypes, read_plink
from gofar._gwas.gwas import Gwas
from gofar._gwas.reading import read_gwas
from gofar._gwas.reference import Linkage
from gofar._inference.confirmation import Confirmation, confirm
from gofar._inference.sets import CredibleSet, CredibleSets, credible_sets
from gofar._machine.config import show_config
from gofar._storage.pickles import keep_old_names as _keep_old_names

_keep_old_names()

__version__ = "0.3.0"

__all__ = [
    "GOFAR",
    "BayesianGOFAR",
    "CoSparsePCA",
    "Confirmation",
    "CredibleSet",
    "CredibleSets",
    "GOFARClassifier",
    "Genotypes",
    "Gwas",
    "Linkage",
    "MarginalGLM",
    "MixedRRR",
    "Stability",
    "UnitRankPath",
    "check_data",
    "confirm",
    "credible_sets",
    "datasets",
    "load",
    "metrics",
    "plot",
    "read_gwas",
    "read_plink",
    "show_config",
    "stability_selection",
    "unit_rank_path",
]
