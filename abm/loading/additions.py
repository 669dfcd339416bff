"""The commented lines that end a new scenario file, and show what can be added to it."""

import math
from collections.abc import Mapping


def additions(*sections: tuple[str, list[str]]) -> str:
    """Sexes, sites and these sections, each of which is an explanation and its lines."""
    sexes = (
        "Two sexes. The starting counts then include the males, so you may want to double them.",
        ["[sexes]", 'mating = "polygyny"', "male_fraction = 0.5"],
    )
    sites = (
        "Two sites, each with all the starting individuals. In each step, 5% move to the other.",
        ["[sites.north]", "[sites.south]", "[[dispersal]]", "probability = 0.05"],
    )
    lines = [
        "",
        "# OPTIONAL ADDITIONS. To use one, remove the # from the lines below its description.",
        "# Their numbers are placeholders: put in your own.",
    ]
    for explanation, keys in (sexes, sites, *sections):
        lines += ["", f"# {explanation}", *(f"# {key}" for key in keys)]
    return "\n".join([*lines, ""])


def uncertain_rates(
    survival: Mapping[str, float], fecundity: Mapping[str, float]
) -> tuple[str, list[str]]:
    """For the last parameter of each kind that can be uncertain."""
    probabilities = [
        _uncertain(name, "beta", x, 0.1 * math.sqrt(x * (1 - x)))
        for name, x in survival.items()
        if 0 < x < 1
    ]
    means = [_uncertain(name, "gamma", x, 0.1 * x) for name, x in fecundity.items() if x]
    return (
        "Uncertain rates. Each replicate draws its own values; sd is the estimate's standard "
        "error.",
        ["[uncertainty]", *probabilities[-1:], *means[-1:]],
    )


def management(capacity: int, stage: str) -> list[tuple[str, list[str]]]:
    """A ceiling, and an option to compare. `stage` is quoted for TOML."""
    return [
        (
            "A carrying capacity, for each site. Any individuals above it are removed at random.",
            ["[[actions]]", 'name = "ceiling"', "every = 1", f"ceiling = {capacity}"],
        ),
        (
            "A management option, for abm compare. It may also give new values to parameters.",
            ["[variants.release]", f"actions.release = {{ every = 1, stage = {stage}, add = 2 }}"],
        ),
    ]


def matrix_additions(stages: str) -> str:
    """A matrix has no parameters, so these act through hazards. `stages` is a list in TOML."""
    deaths = ["[[deaths]]", f"from = {stages}"]
    uncertain = _uncertain("mortality", "gamma", 1, 0.1)
    return additions(
        (
            "Uncertain mortality. Each replicate draws a factor that multiplies every stage's "
            "hazard.",
            [
                "[parameters]",
                "mortality = 1",
                "[uncertainty]",
                uncertain,
                *deaths,
                'hazard = "mortality"',
            ],
        ),
        (
            "Individuals that differ for life in their survival.",
            [
                "[traits.fitness]",
                'distribution = "gamma"',
                "mean = 1",
                "cv = 0.3",
                *deaths,
                'hazard = "1 / fitness"',
            ],
        ),
    )


def _uncertain(name: str, family: str, mean: float, sd: float) -> str:
    return f'{name} = {{ distribution = "{family}", mean = {mean:.15g}, sd = {sd:.2g} }}'
