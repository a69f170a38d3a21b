"""A model file as a fitted estimator."""

import inspect
import os
from typing import Any

from gofar._common import messages
from gofar._estimators.bayesian import BayesianGOFAR
from gofar._estimators.classifier import GOFARClassifier
from gofar._estimators.estimator import Estimator
from gofar._estimators.gofar import GOFAR
from gofar._estimators.marginal_glm import MarginalGLM
from gofar._estimators.mixed_rrr import MixedRRR
from gofar._estimators.pca import CoSparsePCA
from gofar._storage import models

_KINDS: dict[str, type[Estimator]] = {
    kind.__name__: kind
    for kind in (GOFAR, GOFARClassifier, BayesianGOFAR, MixedRRR, MarginalGLM, CoSparsePCA)
}


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that ``save`` wrote, in this release or any earlier one.

    No code in the file is run. A cut-off, foreign or newer file raises ValueError.
    """
    saved = models.read(path, {name: kind._record for name, kind in _KINDS.items()})
    kind = _KINDS[saved.estimator]
    known = inspect.signature(kind).parameters
    foreign = [name for name in saved.parameters if name not in known]
    foreign += [name for name in saved.extras if name.startswith("_")]
    if foreign:
        messages.warn(
            f"The model was saved by a subclass, and is opened as a {kind.__name__}, without "
            f"{messages.listed(foreign)}."
        )
    model = kind(**{name: value for name, value in saved.parameters.items() if name in known})
    model._adopt(saved.fit)
    model.__dict__ |= {name: value for name, value in saved.extras.items() if name not in foreign}
    return model
