"""X = I, for the unsupervised case: each row is a predictor of its own."""

from scipy import sparse

from gofar import _core
from gofar._input.matrices.sparse import Sparse


class Identity(Sparse):
    @classmethod
    def of(cls, rows: int) -> "Identity":
        return cls(sparse.csc_array(sparse.identity(rows, format="csc")))

    @property
    def is_wide(self) -> bool:
        return False

    def design(self, settings: _core.DesignSettings) -> _core.Design:
        return _core.identity_design(settings)
