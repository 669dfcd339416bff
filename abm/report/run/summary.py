"""A run's summary in words and rounded numbers, the same on the terminal and in the report."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from abm.estimate import Estimate
from abm.loading.scenario import Scenario
from abm.report.wording import (
    CI,
    DOUBT,
    chance,
    counted,
    empty,
    event,
    growth,
    of_sexes,
    outcome_name,
    plural,
    size,
    span,
    stated,
    time_unit,
    to_precision,
    when,
    with_interval,
)
from abm.report.write_up import Section, tables_as_text
from abm.results.breeding import UNMATED
from abm.results.run_data import RunData
from abm.results.statistic import BAND, Statistic

BAND_NAME = f"middle {BAND[1] - BAND[0]:.0%} of replicates"
BAND_HEADING = f"{BAND[1] - BAND[0]:.0%} range"
_OF_COLUMNS = (
    f"The confidence interval (CI) shows how precise an estimate is, given the number of "
    f"replicates. The {BAND_HEADING} shows how much populations vary: it holds the {BAND_NAME}."
)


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
    stages = zip(map(data.scenario.label, data.scenario.stages), summary.final_counts, strict=True)
    ever = summary.ever_extinct.value.estimate
    recovers = ever > summary.extinction_probability.value.estimate
    at_end = outcome_name("extinction_probability" if recovers else "ever_extinct")
    lines = [
        _line("Mean final size", summary.final_size, size),
        *(_line(stage, statistic, size, is_part=True) for stage, statistic in stages),
        *(_line(f"all {sex}s", x, size, is_part=True) for sex, x in summary.final_sexes.items()),
        _line(outcome_name("growth_of_mean"), summary.growth_of_mean, growth),
        _line("Median log growth rate", summary.median_growth, growth),
        _line("Mean minimum size", summary.minimum_size, size),
        _line(at_end, summary.extinction_probability, chance),
    ]
    if not math.isnan(exact := data.exact_extinction.last):
        lines.append(Line("exact value, from theory", chance(exact), "", is_part=True))
    if recovers:
        lines.append(_line("Probability of extinction at any time", summary.ever_extinct, chance))
    if ever > 0:
        label = "Median time to extinction" + f" ({unit}s)" * (unit != "time")
        lines.append(_line(label, summary.median_time_to_extinction, size))
    if settings.threshold is not None:
        lines.append(_line(outcome_name("below_threshold"), summary.below_threshold, chance))
    return lines + [
        _line(
            breeding_label(data.scenario, name),
            each,
            chance if name == UNMATED else size,
            rounds_band=True,
        )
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
    return notes if "stopped" in data.remarks else [*_definitions(data), *notes]


def _definitions(data: RunData) -> list[str]:
    scenario = data.scenario
    terms = [f"Growth rates are natural logarithms, per {time_unit(scenario.unit)}."]
    if scenario.settings.threshold is not None:
        terms.append(f"Quasi-extinction means {event(scenario, 'below_threshold', _end(data))}.")
    if stages := counted(scenario):
        terms.append(f"The minimum size counts only some of the stages{stages}.")
    return [_OF_COLUMNS] * (data.replicates > 1) + [" ".join(terms), *of_sexes(scenario)]


def _end(data: RunData) -> str:
    return when(data.scenario, data.scenario.settings.until)


def headline(data: RunData) -> str:
    scenario, summary, count = data.scenario, data.summary, data.replicates
    if "stopped" in data.remarks:
        return "The population grew beyond the limit set for this run, so there is no final size."
    start = data.censuses.counts[:, 0].sum(axis=1).mean()
    final = stated(summary.final_size.value, size, interval=CI)
    sentence = (
        f"The population goes from {size(start)} individual{'s' * bool(start != 1)} to "
        f"{'a mean of ' * (count > 1)}{final} by {_end(data)}."
    )
    if summary.final_size.is_doubtful and CI in final:
        sentence += " That interval may be too narrow."
    if math.isnan(extinct := summary.extinction_probability.value.estimate):
        return sentence
    gone = round(extinct * count)
    sentence += f" It is then extinct in {gone:,} of {plural(count, 'replicate')}"
    if count > 1:
        sentence += (
            f", a probability of "
            f"{stated(summary.extinction_probability.value, chance, interval=CI)}"
        )
    if (ever := round(summary.ever_extinct.value.estimate * count)) > gone:
        sentence += f". It was {empty(scenario)} at some time in {plural(ever, 'replicate')}"
    return f"{sentence}."


def _line(
    label: str,
    statistic: Statistic,
    style: Callable[[float], str],
    is_part: bool = False,
    rounds_band: bool = False,
) -> Line:
    estimate, interval = with_interval(statistic.value, style, statistic.is_doubtful)
    if rounds_band:
        style = to_precision(Estimate(math.nan, *statistic.band), style)
    band = span(*statistic.band, style)
    return Line(label, estimate, interval, band, is_part, statistic.note, statistic.is_doubtful)


def as_text(data: RunData) -> str:
    """The headline, and the summary as a plain table."""
    heading = f"{data.scenario.name}: {setting(data)}"
    if "stopped" in data.remarks:
        return "\n\n".join([heading, *summary_notes(data)])
    notes = [*summary_notes(data), *filter(None, [data.remarks.get("quota"), data.start_note])]
    sections = [
        Section("", notes=[headline(data)]),
        Section(table_heading(data), summary_rows(data), notes),
    ]
    return "\n\n".join([heading, *(part.lstrip() for part in tables_as_text(sections))])


def table_heading(data: RunData) -> str:
    return f"Results at {_end(data)}"


def summary_rows(data: RunData) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("", "Estimate", CI, BAND_HEADING)]
    rows += [
        ("  " * line.is_part + line.label, line.estimate, line.interval, line.band)
        for line in summary_lines(data)
    ]
    return [row[:2] for row in rows] if data.replicates == 1 else rows
