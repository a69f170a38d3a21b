"""An estimator's ``__init__``, made from the parameters that its class declares."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dataclasses import dataclass as with_constructor
else:

    def with_constructor(cls: type) -> type:
        """As for a dataclass, but the class does not become one. Dask and others know a dataclass
        by its fields alone, and would take two fits with equal parameters for the same."""
        dataclass(cls, eq=False, repr=False, match_args=False)
        for name in ("__dataclass_fields__", "__dataclass_params__", "__replace__"):
            if name in vars(cls):
                delattr(cls, name)
        return cls


__all__ = ["with_constructor"]
