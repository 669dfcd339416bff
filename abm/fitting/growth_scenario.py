"""The scenario of a fitted growth curve."""

from abm.errors import InputError
from abm.loading.toml_text import quoted


def curve_scenario(
    name: str,
    s: float,
    n0: float,
    capacity: float | None,
    death_rate: float,
    until: float,
    unit: str,
) -> str:
    """Births and deaths whose mean-field model is the curve: Malthus's if there is no capacity."""
    if s + death_rate < 0:
        raise InputError(
            f"the population falls at a rate of {-s:.4g}, so the death rate must be at least that."
        )
    if n0 < 0.5:
        raise InputError(f"the curve starts at {n0:.3g}, which is less than one individual.")
    curve = "dN/dt = s N" if capacity is None else "dN/dt = s N (1 - N / K)"
    return "\n".join(
        [
            f"# Individuals whose mean-field model is the fitted curve {curve}.",
            "# Time 0 is the first census. The counts do not give the death rate: it was stated.",
            "",
            f"name = {quoted(name)}",
            'time = "continuous"',
            *([f"unit = {quoted(unit)}"] if unit else []),
            'stages = ["individual"]',
            "",
            "[parameters]",
            f"s = {s!r}",
            *([] if capacity is None else [f"K = {capacity!r}"]),
            f"death_rate = {death_rate!r}  # without crowding",
            "",
            "[initial]",
            f"individual = {round(n0)}  # the fitted {n0:.6g}, in whole individuals",
            "",
            "[[births]]",
            'from = "individual"',
            'to = "individual"',
            'rate = "death_rate + s"',
            "",
            "[[deaths]]"
            + ("" if capacity is None else "  # an assumption: crowding acts on deaths"),
            'from = "individual"',
            'rate = "death_rate"' if capacity is None else 'rate = "death_rate + s * N / K"',
            "",
            "[run]",
            f"until = {until:.12g}",
            f"every = {1 if 5 <= until <= 1000 else until / 50:.12g}",
            "",
        ]
    )
