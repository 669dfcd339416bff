"""A run's risk with and without the uncertainty of its parameters."""

import numpy as np

from abm.estimate import Estimate
from abm.report.run.summary import BAND_HEADING
from abm.report.wording import chance, counted, size, span, stated
from abm.report.write_up import Section
from abm.results.estimates import proportion
from abm.results.run_data import RunData
from abm.results.statistic import band


def sections(data: RunData) -> list[Section]:
    if (best := data.best_estimates) is None or "stopped" in data.remarks:
        return []
    heading = "Results with and without parameter uncertainty"
    if not len(best):
        note = (
            "The model could not be run at the best estimates. To see why, run it with "
            "--no-uncertainty."
        )
        return [Section(heading, notes=[note])]
    scenario, summary = data.scenario, data.summary
    sizes, minima, first_empty, is_extinct = best.T
    risks = {}
    if scenario.settings.engine != "expected":
        risks["Probability of extinction"] = summary.extinction_probability, is_extinct > 0
        if (np.isfinite(first_empty) != is_extinct).any() or (
            summary.ever_extinct.value != summary.extinction_probability.value
        ):
            risks["  at any time during the run"] = summary.ever_extinct, np.isfinite(first_empty)
    if (threshold := scenario.settings.threshold) is not None:
        label = f"Probability of falling below {size(threshold)}{counted(scenario)}"
        risks[label] = summary.below_threshold, minima < threshold
    rows: list[tuple[str, ...]] = [("", "With uncertainty", "At the best estimates")]
    for label, (drawn, happened) in risks.items():
        fixed = proportion(int(happened.sum()), len(happened))
        if len(happened) < data.replicates:  # one projection, which is exact
            fixed = Estimate(*[fixed.estimate] * 3)
        rows.append((label, stated(drawn.value, chance), stated(fixed, chance)))
    bands = summary.final_size.band, band(sizes)
    ranges = (span(low, high, size) for low, high in bands)
    rows.append((f"Final size, {BAND_HEADING} of replicates", *ranges))
    note = (
        "Both columns use the same sequences of environments. In parentheses are 95% confidence "
        "intervals for simulation error. To find which parameter matters most, use abm sensitivity."
    )
    return [Section(heading, rows, [note])]
