"""Which compiled kernels run."""

import os
from importlib.metadata import version

from gofar import _core
from gofar._machine.cores import thread_count

_VARIABLE = "GOFAR_VECTOR_LEVEL"


def vector_level() -> str:
    """The level that the environment forces, or else the widest that this processor runs."""
    levels = _core.supported_levels()
    level = os.environ.get(_VARIABLE, "").strip().lower() or levels[-1]
    if level not in levels:
        raise ValueError(f"{_VARIABLE} is {level!r}, but this machine runs only {levels}.")
    return level


def show_config() -> None:
    """Print the vector level in use, the threads available, and how gofar was built.

    The environment variable ``GOFAR_VECTOR_LEVEL`` forces a level: ``scalar``, ``baseline``,
    ``avx2`` or ``avx512``. It is read at each fit.
    """
    rows = {
        "vector level": vector_level(),
        "can run": ", ".join(_core.supported_levels()),
        "OpenMP": "yes" if _core.has_openmp else "no (standard threads)",
        "threads": thread_count(None),
        "compiler": _core.compiler,
        "BLAS": "SciPy's",
        **{name: version(name) for name in ("gofar", "numpy", "scipy", "scikit-learn")},
    }
    print("\n".join(f"{name:>13}: {value}" for name, value in rows.items()))
