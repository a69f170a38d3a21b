"""The population's share of cases, where a study has sampled its own."""

from collections.abc import Mapping

from gofar._input.outcomes.coding import OutcomeCoding


def read(
    prevalence: float | Mapping | None, coding: OutcomeCoding, yes_no: list[int]
) -> dict[int, float]:
    """By outcome. One number is that of every yes/no outcome."""
    if prevalence is None:
        return {}
    if not isinstance(prevalence, Mapping):
        if not yes_no:
            raise ValueError("prevalence is for yes/no outcomes, but y has none.")
        return dict.fromkeys(yes_no, float(prevalence))
    given = {coding.position(key, "prevalence"): float(own) for key, own in prevalence.items()}
    if others := sorted(set(given) - set(yes_no)):
        raise ValueError(f"prevalence is for yes/no outcomes, but names {coding.where(others)}.")
    return given
