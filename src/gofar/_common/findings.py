"""What gofar has to say of a user's data: a warning in a fit, and a row in ``check_data``."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gofar._common import messages


@dataclass(frozen=True)
class Where:
    argument: str
    columns: Sequence[str | int] = ()  # their names, or else their positions
    rows: Sequence[int] = ()

    @classmethod
    def of(cls, argument: str, positions: Iterable[int], names: Sequence[str] | None) -> "Where":
        return cls(argument, [int(j) if names is None else names[j] for j in positions])

    def __str__(self) -> str:
        """Such as ``y columns 'bmi', 'ldl'``."""
        return f"{self.argument} {messages.named('column', self.columns)}"


@dataclass(frozen=True)
class Finding:
    """The last three fields are sentences, which together are the warning."""

    check: str
    where: Where
    what: str
    done: str
    cure: str

    def __str__(self) -> str:
        return f"{self.what} {self.done} {self.cure}"

    def warn(self) -> None:
        messages.warn(self)
