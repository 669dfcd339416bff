"""What a scenario's future depends on, besides the numbers in each stage."""

import re
from collections.abc import Iterator
from typing import Any

from abm.loading.scenario import Scenario
from abm.scenario.attributes import READABLE

# Keys and names by which an individual has a history, and by which the time matters.
_HISTORY = {"traits", "genetics", "max_age"}, {*READABLE} - {"sex"}
_CLOCK = {"at", "series", "sequence", "markov", "autocorrelation"}, {"t"}
_NO_RULES = ("name", "description", "labels", "unit", "run", "initial", "founders", "uncertainty")


def has_history(scenario: Scenario) -> bool:
    """Whether two individuals of one stage, sex and site may have different futures."""
    is_paired = scenario.sexes and scenario.sexes.mating == "lasting-monogamy"
    return bool(is_paired or scenario.origin.agent or _mentions(scenario, *_HISTORY))


def can_start_at(scenario: Scenario, time: float) -> bool:
    """Whether the numbers at that time are all that the future depends on."""
    periods = [action.every for action in scenario.actions if action.every]
    periods += [1] * scenario.has_random_inputs
    is_in_phase = all(abs(time / period - round(time / period)) < 1e-9 for period in periods)
    return is_in_phase and not has_history(scenario) and not _mentions(scenario, *_CLOCK)


def _mentions(scenario: Scenario, keys: set[str], names: set[str]) -> bool:
    """In the rules, or in a variant, which must keep its meaning too."""

    def search(node: Any) -> Iterator[bool]:
        if isinstance(node, str):
            yield not names.isdisjoint(re.findall(r"\w+", node))
        elif isinstance(node, list):
            for item in node:
                yield from search(item)
        elif isinstance(node, dict):
            for key, item in node.items():
                yield bool(item) and not keys.isdisjoint(key.split("."))
                yield from search(item)

    return any(search({key: x for key, x in scenario.document.items() if key not in _NO_RULES}))
