"""A run's summary in words and rounded numbers, the same on the terminal and in the report."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from abm.loading.scenario import Scenario
from abm.report.wording import (
    DOUBT,
    aligned,
    chance,
    counted,
    empty,
    growth,
    of_sexes,
    outcome_name,
    plural,
    size,
    span,
    when,
    with_interval,
)
from abm.results.breeding import UNMATED
from abm.results.run_data import RunData
from abm.results.statistic import BAND, Statistic

BAND_NAME = f"middle {BAND[1] - BAND[0]:.0%} of replicates"
BAND_HEADING = f"{BAND[1] - BAND[0]:.0%} of replicates"


@dataclass(frozen=True)
class Line:
    label: str
    estimate: str
    interval: str
    band: str = ""
    is_part: bool = False  # of the line above
    note: str = ""
    is_doubtful: bool = False


def setting(data: RunData) -> str:
    settings = data.scenario.settings
    kind = "projection" if settings.engine == "expected" else "replicate"
    agent = f" with {data.agent} agents" if data.agent else ""
    drawn = len(data.scenario.uncertainty.names) if data.scenario.uncertainty else 0
    uncertain = f"{plural(drawn, 'uncertain parameter')}, " * bool(drawn)
    return (
        f"{plural(data.replicates, kind)} to {when(data.scenario, settings.until)}, "
        f"{uncertain}{settings.engine} engine{agent}, seed {settings.seed}"
    )


def summary_lines(data: RunData) -> list[Line]:
    summary, unit, settings = data.summary, data.scenario.unit, data.scenario.settings
    per = "" if unit == "time" else f"/{unit}"
    stages = zip(map(data.scenario.label, data.scenario.stages), summary.final_counts, strict=True)
    lines = [
        _line("Mean final size", summary.final_size, size),
        *(_line(stage, statistic, size, is_part=True) for stage, statistic in stages),
        *(_line(f"all {sex}s", x, size, is_part=True) for sex, x in summary.final_sexes.items()),
        _line(f"Log growth{per} of mean", summary.growth_of_mean, growth),
        _line(f"Median log growth{per}", summary.median_growth, growth),
        _line(f"Mean minimum size{counted(data.scenario)}", summary.minimum_size, size),
        _line("Chance of extinction", summary.extinction_probability, chance),
    ]
    if not math.isnan(exact := data.exact_extinction.last):
        lines.append(Line("exact, by theory", chance(exact), "", is_part=True))
    ever = summary.ever_extinct.value.estimate
    if ever > summary.extinction_probability.value.estimate:
        lines.append(_line("at some time", summary.ever_extinct, chance, is_part=True))
    if ever > 0:
        lines.append(_line("Median time to extinction", summary.median_time_to_extinction, size))
    if settings.threshold is not None:
        lines.append(
            _line(
                f"Chance of falling below {size(settings.threshold)}{counted(data.scenario)}",
                summary.below_threshold,
                chance,
            )
        )
    return lines + [
        _line(breeding_label(data.scenario, name), each, chance if name == UNMATED else size)
        for name, each in summary.of_breeding.items()
    ]


def breeding_label(scenario: Scenario, name: str) -> str:
    is_of_females = name == UNMATED and scenario.has_two_sexes
    return "Females without a mate" if is_of_females else outcome_name(name)


def summary_notes(data: RunData) -> list[str]:
    lines = [line for line in summary_lines(data) if line.note]
    notes = list(dict.fromkeys(f"{DOUBT} " * line.is_doubtful + line.note for line in lines))
    # The total's note may be a stage's with a sentence more.
    notes = [n for n in notes if not any(other.startswith(f"{n} ") for other in notes)]
    return notes if "stopped" in data.remarks else of_sexes(data.scenario) + notes


def headline(data: RunData) -> str:
    scenario, summary = data.scenario, data.summary
    if "stopped" in data.remarks:
        return "The population outgrew the limit of this run, so there is no final size."
    start = data.censuses.counts[:, 0].sum(axis=1).mean()
    sentence = (
        f"The population goes from {size(start)} to {'a mean of ' * (data.replicates > 1)}"
        f"{size(summary.final_size.value.estimate)} by {when(scenario, scenario.settings.until)}"
    )
    if math.isnan(extinct := summary.extinction_probability.value.estimate):
        return f"{sentence}."
    gone = round(extinct * data.replicates)
    sentence += f", and is then extinct in {gone:,} of {plural(data.replicates, 'replicate')}."
    if (ever := round(summary.ever_extinct.value.estimate * data.replicates)) > gone:
        sentence += f" It was {empty(scenario)} at some time in {ever:,}."
    return sentence


def _line(
    label: str, statistic: Statistic, style: Callable[[float], str], is_part: bool = False
) -> Line:
    estimate, interval = with_interval(statistic.value, style, statistic.is_doubtful)
    band = span(*statistic.band, style)
    return Line(label, estimate, interval, band, is_part, statistic.note, statistic.is_doubtful)


def as_text(data: RunData) -> str:
    """The summary as a plain table."""
    heading = f"{data.scenario.name}: {setting(data)}"
    if "stopped" in data.remarks:
        return "\n\n".join([heading, *summary_notes(data)])
    notes = filter(None, [*summary_notes(data), data.remarks.get("quota"), data.start_note])
    return "\n\n".join([heading, aligned(summary_rows(data)), *notes])


def summary_rows(data: RunData) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("", "estimate", "95% interval", BAND_HEADING)]
    rows += [
        ("  " * line.is_part + line.label, line.estimate, line.interval, line.band)
        for line in summary_lines(data)
    ]
    return [row[:2] for row in rows] if data.replicates == 1 else rows
