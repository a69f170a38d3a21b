"""The progress bar."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any


def progress_bar(verbose: int, **options: Any) -> AbstractContextManager[Any]:
    """A tqdm bar that suits the terminal or notebook, or None."""
    if verbose <= 0:
        return nullcontext()
    from tqdm.auto import tqdm  # in a notebook without widgets, importing it warns

    return tqdm(**options)
