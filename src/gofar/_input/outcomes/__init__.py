"""y, and the arguments that go by outcome. `reading` takes y through the stages, in their order."""

from gofar._input.outcomes.coding import OutcomeCoding

__all__ = ["OutcomeCoding"]  # pickles from the first release look for it here
