"""Vital rates from marked individuals, written up."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from abm.errors import listing
from abm.estimate import Estimate
from abm.fitting.observed_matrix import ObservedMatrix
from abm.report import wording
from abm.report.style import INK, PALETTE, label_axes, time_label
from abm.report.write_up import Methods, Section, WriteUp, reading_section
from abm.tables.marked.records import Records

_WIDEST_MATRIX = 8  # in stages; the list of entries serves for more
_MOST_DRAWN = 40


def cautions(records: Records, pooled: ObservedMatrix) -> dict[str, str]:
    """What a reader must know of the estimates, by the JSON key that it bears on."""
    notes, missed = {}, records.missed
    if missed.individuals:
        count, share = len(missed.individuals), missed.found / missed.occasions
        notes["missed"] = (
            f"{wording.plural(count, 'individual')} {'was' if count == 1 else 'were'} missed and "
            f"seen again ({listing(map(repr, missed.individuals), 5)}), and counted as surviving. "
            "Any that were missed and never seen again count as dead, so survival and λ are too "
            "low, and the intervals do not allow for that. Individuals that are known to have "
            f"been alive were found {missed.found:,} times out of {missed.occasions:,}"
            + (
                ": if all are equally detectable, survival is too low by up to about "
                f"{max(1 - share, 0.01):.0%} of its value."
                if missed.found
                else "."
            )
            + " A capture–recapture model corrects for this."
        )
    if math.isnan(pooled.growth.high):
        notes["lambda"] = (
            "The records show no complete life cycle: no births, or a stage that breeds and that "
            "newborns were not seen to reach. So λ is likely too low, and has no upper bound."
        )
    ends = [
        stage
        for i, (stage, rates) in enumerate(zip(records.stages, pooled.rates, strict=True))
        if set(rates.destinations) <= {i} and not rates.births
    ]
    if ends and len(records.stages) > 1:
        notes["stages"] = (
            f"No individual bred in the stage {listing(map(repr, ends))}, or went on to another. "
            "If that stands for death, write dead; if it is a misspelling, correct it."
        )
    if rare := [x for x, of in zip(records.stages, pooled.rates, strict=True) if of.records == 1]:
        notes["rare"] = (
            f"There is only one record of the stage {listing(map(repr, rare))}. Check its spelling."
        )
    if records.are_females:
        notes["sex"] = (
            "The rates are those of females, and the births must count daughters alone."
            if "offspring" in dict(records.reading)
            else "The rates are those of females, and the births count daughters alone."
        )
    if records.remarks:
        notes["records"] = " ".join(records.remarks)
    return notes


def write_up(
    name: str, records: Records, pooled: ObservedMatrix, years: Mapping[str, ObservedMatrix]
) -> WriteUp:
    steps = len(np.unique(records.time))
    who = "female" if records.are_females else "individual"
    setting = (
        f"{wording.plural(len(records.stage), 'record')} of "
        f"{wording.plural(len(np.unique(records.individual)), who)}, over "
        f"{wording.plural(steps, 'time step')}"
    )
    scope = (
        "The intervals are 95% credible intervals. They cover sampling error for these individuals "
        "in these years, but not variation among years. A transition that was never observed is "
        "assumed to be impossible."
    )
    entries = min(len(pooled.survival) + len(pooled.births), _MOST_DRAWN)
    sections = [
        *_tables(records, pooled, ", pooled" if years else "", scope),
        Section(
            "Estimated transition probabilities and fecundities",
            figure=partial(_figure, records, pooled),
            figure_height=max(3.2, 1.2 + 0.24 * entries),
            notes=[
                "Points are the observed rates, and lines are their 95% credible intervals."
                + f" At most {_MOST_DRAWN} of each kind are drawn." * (entries == _MOST_DRAWN)
            ],
        ),
        Section(
            "Population growth rate by year" if years else "Uncertainty in the growth rate",
            figure=lambda figure: draw_growth(records, pooled, years, figure.subplots()),
            figure_height=3,
            notes=[
                "Each estimate is drawn at the start of its time step. The solid line and the band "
                "are the pooled estimate and its 95% credible interval. The dotted line is λ = 1."
                if years
                else "The solid line is the estimate, and the band is its 95% credible interval. "
                "The dotted line is λ = 1."
            ],
        ),
    ]
    if years:
        rows = [
            (year, f"{sum(x.records for x in fit.rates):,}", *_shown(fit.growth))
            for year, fit in years.items()
        ]
        sections.append(
            Section("λ by year", [("Starting in", "Records", "λ", "95% interval"), *rows])
        )
    for year, fit in years.items():
        sections.append(
            Section(
                f"Rates for the time step starting in {year}",
                _entry_rows(records, fit),
                in_terminal=False,
            )
        )
    notes = cautions(records, pooled)
    return WriteUp(
        f"Vital rates in {name}",
        setting,
        _answer(records, pooled.growth),
        sections,
        Methods(_methods(name, records)),
        remarks=[*(note for key, note in notes.items() if key != "records"), *records.remarks],
        reading=reading_section(records.reading, records.notes),
    )


def _shown(value: Estimate) -> tuple[str, str]:
    """To the second significant digit of the interval's width."""
    width = np.nanmax(value) - value.low
    digits = min(max(1 - math.floor(math.log10(width)), 0), 12) if width > 0 else 2
    return wording.with_interval(value, lambda x: f"{x:,.{digits}f}")


def _answer(records: Records, growth: Estimate) -> str:
    estimate, interval = _shown(growth)
    step = records.unit if records.step == 1 and records.unit else "step"
    if records.unit and records.step != 1 and not math.isnan(records.step):
        step = f"step of {records.step:.4g} {records.unit}s"
    trend = (
        "At these rates the population grows."
        if growth.low > 1
        else "At these rates the population declines."
        if growth.high < 1
        else "The records do not show whether the population grows or declines."
    )
    return (
        f"The population growth rate is λ = {estimate} per {step} (95% credible interval "
        f"{interval}). {trend}"
    )


def _tables(records: Records, fit: ObservedMatrix, of: str, scope: str) -> list[Section]:
    stages = records.stages
    by_stage = [
        (stage, f"{rates.records:,}", *_shown(survival))
        for stage, rates, survival in zip(stages, fit.rates, fit.stage_survival, strict=True)
    ]
    sections = [
        Section(
            f"Survival probability per time step{of}",
            [("Stage", "Records", "Estimate", "95% interval"), *by_stage],
        ),
        Section(
            f"Transition probabilities and fecundities{of}", _entry_rows(records, fit), [scope]
        ),
    ]
    if len(stages) <= _WIDEST_MATRIX:
        rows = [(to, *(f"{x:.3g}" for x in row)) for to, row in zip(stages, fit.whole, strict=True)]
        heading = f"Projection matrix{of} (from the column's stage to the row's)"
        header = ("", *map(wording.shortened, stages))
        sections.append(Section(heading, [header, *rows]))
    return sections


def _entry_rows(records: Records, fit: ObservedMatrix) -> list[tuple[str, ...]]:
    rows = [
        (f"{kind}{records.stages[source]} → {records.stages[to]}", *_shown(value))
        for kind, entries in (("", fit.survival), ("Fecundity: ", fit.births))
        for (to, source), value in entries.items()
    ]
    return [("From → to", "Estimate", "95% interval"), *rows]


def _methods(name: str, records: Records) -> str:
    shared = (
        " Each census's recruits were shared among the individuals of the census before, in "
        f"proportion to their {dict(records.reading).get('recruits shared by')}."
    )
    females = " We used only females and their daughters." * records.are_females
    return (
        "We estimated a stage-structured projection matrix (Caswell 2001) from the marked "
        f"individuals in {name} with the Python package abm, as the observed frequencies of "
        "transitions and the mean numbers of offspring in each stage."
        f"{females}{shared * records.are_shares} We assumed perfect detection. Intervals are 95% "
        "equal-tailed credible intervals, "
        "from a beta posterior for each stage's survival (Jeffreys's prior), a Dirichlet posterior "
        "for its survivors' observed destinations, and a quasi-Poisson gamma posterior for its "
        "births, with the variance taken between individuals and any dependence on the parent's "
        "fate kept. The interval of λ is from the eigenvalues of matrices drawn from these."
    )


def _figure(records: Records, fit: ObservedMatrix, figure: Any) -> None:
    parts = [
        (fit.survival, "Transition probability per time step", PALETTE[0]),
        (fit.births, "Offspring per individual per time step", PALETTE[1]),
    ]
    parts = [part for part in parts if part[0]] or parts[:1]
    names = [wording.shortened(stage) for stage in records.stages]
    height = min(max(len(fit.survival), len(fit.births), 1), _MOST_DRAWN)
    axes = figure.subplots(1, len(parts), squeeze=False)[0]
    for ax, (entries, label, colour) in zip(axes, parts, strict=True):
        places = list(entries)[:_MOST_DRAWN]
        estimate, low, high = np.reshape([entries[place] for place in places], (-1, 3)).T
        ax.hlines(range(len(places)), low, high, color=colour, linewidth=2)
        ax.plot(estimate, range(len(places)), "o", color=colour, clip_on=False)
        ticks = [f"{names[source]} → {names[to]}" for to, source in places]
        ax.set_yticks(range(len(places)), ticks, parse_math=False)
        ax.set_ylim(height - 0.5, -0.5)
        ax.set_xlim(0, 1 if entries is fit.survival else None)
        label_axes(ax, label, "")


def draw_growth(
    records: Records, pooled: ObservedMatrix, years: Mapping[str, ObservedMatrix], ax: Any
) -> None:
    estimate, low, high = pooled.growth
    line, band = (ax.axhline, ax.axhspan) if years else (ax.axvline, ax.axvspan)
    if years:
        times = np.unique(records.time)
        middle, lows, highs = np.array([fit.growth for fit in years.values()]).T
        ax.vlines(times, lows, highs, color=PALETTE[0], linewidth=2)
        ax.plot(times, middle, "o", color=PALETTE[0])
        ax.locator_params(axis="x", integer=True)
        ax.ticklabel_format(axis="x", useOffset=False)
        label_axes(ax, time_label(records.unit), "Population growth rate, λ")
    else:
        ax.hist(pooled.growth_draws, bins=50, density=True, color=PALETTE[0])
        label_axes(ax, "Population growth rate, λ", "Posterior density")
    if not math.isnan(high):
        band(low, high, color=PALETTE[1], alpha=0.15, linewidth=0, zorder=0)
    line(estimate, color=PALETTE[1], linewidth=2)
    line(1, color=INK, linewidth=1, linestyle=":")
