"""The scenario that draws from the posterior, and where it starts."""

import re
from typing import Any

import numpy as np

from abm.experiments.calibration.forecast import parts_of
from abm.experiments.calibration.regression import Array
from abm.loading.scenario import Scenario
from abm.scenario.uncertainty import Values


def restarted(scenario: Scenario, time: float, numbers: Array) -> tuple[dict[str, Any], Values]:
    """A document whose time 0 is `time`, and the columns of founders that it reads."""
    document, columns, settings = scenario.document, dict[str, Array](), scenario.settings
    document.pop("founders", None)
    document["initial"] = {stage: [] for stage in scenario.stages}
    for part, column in zip(parts_of(scenario), numbers.T, strict=True):
        count: Any = int(column[0])
        if np.ptp(column):
            count = re.sub(
                r"\W",
                "_",
                "_".join(["start", *filter(None, (part.stage, part.sex, part.site))]),
                flags=re.ASCII,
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
