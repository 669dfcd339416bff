"""A scenario's names and values in words, as every table and sentence gives them."""

import json
from collections.abc import Sequence
from typing import Any

from abm.errors import listing
from abm.scenario.resolved import ResolvedScenario

MOST_SITES = 6  # that are named, or have their values listed, in one row
MOST_LISTED = 8  # states, stages or ages, in one row

Rows = list[tuple[str, str]]


def stages_in_words(scenario: ResolvedScenario, stages: Sequence[str]) -> str:
    """For a sentence, in which a label needs quotation marks."""
    if len(stages) == len(scenario.stages) > 1:
        return "all stages"
    if len(stages) > MOST_LISTED:
        return f"{len(stages):,} of the {len(scenario.stages):,} stages"
    *others, last = (f"“{scenario.label(stage)}”" for stage in stages)
    return f"the stages {', '.join(others)} and {last}" if others else f"the stage {last}"


def sites_in_words(scenario: ResolvedScenario, sites: Sequence[int]) -> str:
    assert scenario.sites
    if len(sites) == scenario.site_count:
        return "each site"
    if len(sites) > MOST_SITES:
        return f"each of {len(sites):,} sites"
    names = listing(scenario.label(scenario.sites.names[site]) for site in sites)
    return f"each of {names}" if sites[1:] else names


def at_sites(scenario: ResolvedScenario, sites: Sequence[int] | None) -> str:
    return f" at {sites_in_words(scenario, sites)}" if sites else ""


def of_sex(sex: str | None, stages: str) -> str:
    return f"{stages}, {sex}s" if sex else stages


def inline(value: Any) -> str:
    """As it would be written after --set."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_quoted(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_quoted, value))}]"
    return "none" if value is None else str(value)


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else inline(value)


def span_of(numbers: Sequence[float], why: str) -> str:
    least, most = min(numbers), max(numbers)
    return f"{least:.6g}" if least == most else f"{least:.6g} to {most:.6g} ({why})"


def labelled(scenario: ResolvedScenario | None, name: str) -> str:
    """A label, with the name by which `--set` and the rules know it."""
    label = scenario.label(name) if scenario else name
    return name if label == name else f"{label} ({name})"
