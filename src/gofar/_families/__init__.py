"""What Python needs to know of each distribution. Fitting uses the kernels in csrc/family."""

from collections.abc import Sequence

from gofar._common.types import Array
from gofar._families.base import Family
from gofar._families.binomial import Bernoulli, Binomial
from gofar._families.counts import NegativeBinomial, Poisson
from gofar._families.gamma import Gamma
from gofar._families.gaussian import Gaussian
from gofar._families.ordinal import Ordinal
from gofar._families.survival import Survival
from gofar._families.tweedie import Tweedie

_KINDS = (
    Gaussian,
    Bernoulli,
    Binomial,
    Poisson,
    NegativeBinomial,
    Ordinal,
    Gamma,
    Tweedie,
    Survival,
)
_BY_NAME: dict[str, Family] = {kind.name: kind() for kind in _KINDS}
GAUSSIAN, BERNOULLI, ORDINAL = (_BY_NAME[kind.name] for kind in (Gaussian, Bernoulli, Ordinal))


def family_named(name: object, where: str = "family") -> Family:
    family = _BY_NAME.get(name.strip().lower()) if isinstance(name, str) else None
    if family is None:
        raise ValueError(f"{where} is {name!r}, an unknown family. Use one of {list(_BY_NAME)}.")
    return family


def means(theta: Array, families: Sequence[Family]) -> Array:
    """Turn Θ into means, in place."""
    for k, family in enumerate(families):
        theta[:, k] = family.mean(theta[:, k])
    return theta
