"""The table of a scenario's founders."""

from collections import defaultdict

from abm.scenario.attributes import SEXES
from abm.scenario.display import MOST_LISTED, MOST_SITES, Rows, at_sites, labelled, of_sex
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Founders


def founder_rows(scenario: ResolvedScenario) -> Rows:
    """The number of founders in each stage and sex, with their ages where they were given."""
    groups: dict[tuple[str, str | None], list[Founders]] = {
        (stage, sex): [] for stage in scenario.stages for sex in (None, *SEXES)
    }
    for group in scenario.founders:
        groups[group.stage, group.sex] += [group] * bool(group.count)
    rows = []
    for (stage, sex), members in groups.items():
        by_site, by_age = [0.0] * scenario.site_count, defaultdict[float, float](float)
        for group in members:
            by_site[group.site] += group.count
            by_age[group.age] += group.count
        if members:
            ages = "" if any(group.ages for group in members) else _ages(by_age)
            number = f"{sum(by_site):,.12g}{_shares(scenario, by_site)}{ages}"
            rows.append((of_sex(sex, labelled(scenario, stage)), number))
    return rows


def _ages(counts: dict[float, float]) -> str:
    if len(counts) == 1:
        return "".join(f"; aged {age:g}" for age in counts if age)
    if len(counts) > MOST_LISTED:
        return f"; aged {min(counts):g} to {max(counts):g}"
    return "; " + ", ".join(f"{n:,.12g} aged {age:g}" for age, n in sorted(counts.items()))


def _shares(scenario: ResolvedScenario, counts: list[float]) -> str:
    """How founders are spread over the sites."""
    if scenario.site_count == 1:
        return ""
    held = {site: count for site, count in enumerate(counts) if count}
    least, most = min(held.values()), max(held.values())
    if len(held) == 1:
        return at_sites(scenario, [*held])
    if least == most:
        return f" in all: {most:,.12g}{at_sites(scenario, [*held])}"
    if len(held) > MOST_SITES:
        return f" in all: {least:,.12g} to {most:,.12g}{at_sites(scenario, [*held])}"
    return " in all: " + ", ".join(f"{n:,.12g}{at_sites(scenario, [x])}" for x, n in held.items())
