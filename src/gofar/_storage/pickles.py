"""A pickle names each class by its module, so the modules of earlier releases stay importable."""

import sys

from gofar._input.outcomes import coding
from gofar._input.predictors import encoding

_MOVED = {"gofar._input.coding": coding, "gofar._input.encoding": encoding}


def keep_old_names() -> None:
    sys.modules.update(_MOVED)
