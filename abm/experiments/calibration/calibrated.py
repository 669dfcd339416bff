"""The scenario that draws from the posterior, and where it starts."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from abm.experiments.calibration.forecast import parts_of
from abm.experiments.calibration.regression import Array
from abm.loading.scenario import Scenario
from abm.scenario.attributes import READABLE
from abm.scenario.uncertainty import Values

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


def restarted(scenario: Scenario, time: float, numbers: Array) -> tuple[dict[str, Any], Values]:
    """A document whose time 0 is `time`, and the columns of founders that it reads."""
    document, columns, settings = scenario.document, dict[str, Array](), scenario.settings
    document.pop("founders", None)
    document["initial"] = {stage: [] for stage in scenario.stages}
    for part, column in zip(parts_of(scenario), numbers.T, strict=True):
        count: Any = int(column[0])
        if np.ptp(column):
            count = re.sub(
                r"\W", "_", "_".join(["start", *filter(None, part[::-1])]), flags=re.ASCII
            )
            while count in {*document["parameters"], *scenario.stages}:
                count += "_"
            columns[count], document["parameters"][count] = column, int(np.median(column))
        where = {key: value for key in ("site", "sex") if (value := getattr(part, key))}
        document["initial"][part.stage].append({"count": count, **where})
    if not (scenario.sites or scenario.has_two_sexes):
        document["initial"] = {stage: x["count"] for stage, (x,) in document["initial"].items()}
    run = document["run"]
    run["until"] = _plain(settings.until - time)
    run.pop("times", None)
    if later := [_plain(each - time) for each in settings.times if each > time]:
        run["times"] = later
    if settings.start is not None:
        run["start"] = _plain(settings.start + time)
    return document, columns


def _plain(time: float) -> float:
    time = round(float(time), 10)
    return int(time) if time.is_integer() else time
