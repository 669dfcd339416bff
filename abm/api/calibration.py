"""A calibration as an `Analysis`, with its posterior and the scenario that draws from it."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from abm.api.analysis import Analysis
from abm.api.saving import folder_stem
from abm.errors import InputError
from abm.estimate import from_json
from abm.execution.folder import CALIBRATED, POSTERIOR, Writer
from abm.experiments.calibration import findings
from abm.experiments.calibration.calibrated import restarted
from abm.experiments.calibration.memory import can_start_at
from abm.loading.scenario import Scenario, revise, without_uncertainty
from abm.loading.toml_text import toml_text
from abm.report.experiments import calibration, calibration_figures


def saved_files(scenario: Scenario, fit: findings.Fit) -> dict[str, str]:
    """The text of each. It also notes in the findings from when the scenario starts."""
    last, columns = fit.found["times"][-1], fit.posterior
    best = without_uncertainty(scenario)
    with suppress(InputError):  # the medians may be invalid together
        medians = {name: each["estimate"] for name, each in fit.found["parameters"].items()}
        best = revise(best, {name: float(f"{x:.6g}") for name, x in medians.items()})
    document = best.document
    if fit.numbers is not None and last < best.settings.until and can_start_at(scenario, last):
        document, founders = restarted(best, last, fit.numbers)
        columns, fit.found["calibrated_start"] = columns | founders, last
    comments = textwrap.wrap(calibration.starting_point(scenario, fit.found), 96)
    if agent := scenario.origin.agent:
        comments.append(f"It was fitted with agent={agent}, which a scenario does not hold.")
    return {
        POSTERIOR: pd.DataFrame(columns).to_csv(
            index=False, lineterminator="\n", float_format="%.12g"
        ),
        CALIBRATED: toml_text(document | {"uncertainty": POSTERIOR}, comments),
    }


class Calibration(Analysis):
    """An analysis that also has the draws from its posterior, as the data frame `posterior`."""

    def __init__(
        self, scenario: Scenario, found: findings.Calibration, files: Mapping[str, str]
    ) -> None:
        self._files, names = files, list(found["parameters"])
        self.posterior = pd.read_csv(io.StringIO(files[POSTERIOR]), dtype=float)[names]
        rows = [(*from_json(found["parameters"][x]), *from_json(found["priors"][x])) for x in names]
        columns = ["estimate", "low", "high", "prior", "prior_low", "prior_high"]
        super().__init__(
            folder_stem("calibrate", scenario),
            found,
            pd.DataFrame(rows, pd.Index(names, name="parameter"), columns),
            calibration.write_up(scenario, found, {x: self.posterior[x].to_numpy() for x in names}),
            partial(calibration_figures.draw_forecast, scenario, found),
        )

    @classmethod
    def saved_in(cls, folder: Path, scenario: Scenario, found: Any) -> Calibration:
        """With the files that are in this folder."""
        try:
            files = {x: (folder / x).read_text(encoding="utf-8") for x in (POSTERIOR, CALIBRATED)}
            return cls(scenario, found, files)
        except (OSError, ValueError):
            raise InputError(
                f"{folder}: {POSTERIOR} or {CALIBRATED} is missing or damaged. Restore it, or "
                "repeat the command."
            ) from None

    def _writers(self) -> dict[str, Writer]:
        def writer(text: str) -> Writer:
            return lambda path: path.write_bytes(text.encode())

        return super()._writers() | {name: writer(text) for name, text in self._files.items()}
