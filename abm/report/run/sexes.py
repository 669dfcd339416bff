"""The figures of a run with sexes: each sex, the search for mates, and genetics."""

from functools import partial
from typing import Any

import numpy as np

from abm.estimate import Estimate
from abm.report import style
from abm.report.run.summary import BAND_NAME, breeding_label
from abm.report.wording import outcome_unit
from abm.report.write_up import Section
from abm.results import breeding
from abm.results.run_data import RunData
from abm.results.statistic import band
from abm.results.summary import by_sex


def sections(data: RunData) -> list[Section]:
    """Only the censuses that every replicate reached are drawn."""
    scenario, found = data.scenario, []
    reached = data.censuses.reached
    times = scenario.calendar(np.array(scenario.settings.census_times)[:reached])
    if scenario.has_two_sexes:
        stages = style.drawn_stages(scenario.stages) if scenario.stages[1:] else []
        notes = [f"Lines are means, and bands hold the {BAND_NAME}."] * (data.replicates > 1)
        draw = partial(_draw_sexes, data, times, stages)
        found.append(
            Section("Population size by sex", (), notes, draw, style.panels_height(len(stages) + 1))
        )
    curves = {
        name: values[:reached]
        for name, values in breeding.over_time(scenario, data.censuses).items()
        if np.isfinite(values[:reached]).any()
    }
    # A panel of zeros would be empty. The table has the proportion and its upper limit.
    if all_mated := not any(x.estimate > 0 for x in curves.get(breeding.UNMATED, [Estimate(1)])):
        del curves[breeding.UNMATED]
    if curves:
        notes = ["Bands are 95% confidence intervals."] * (data.replicates > 1)
        notes += ["Every individual that sought a mate found one."] * all_mated
        if breeding.UNMATED in curves:
            notes.append(
                "The proportion without a mate refers to the period since the previous census."
            )
        if has_genetics := "inbreeding" in curves:
            notes.append(
                "Gene diversity (1 − mean kinship) and inbreeding are averaged over the replicates "
                "that survive at each time."
            )
        heading = "Mate finding and genetics" if has_genetics else "Mate finding"
        draw = partial(_draw_curves, data, times, curves)
        found.append(
            Section(heading, (), [" ".join(notes)], draw, style.panels_height(len(curves)))
        )
    return found


def _draw_sexes(data: RunData, times: Any, stages: list[int], figure: Any) -> None:
    scenario = data.scenario
    counts = by_sex(data.censuses.counts, data.censuses.males)[:, : len(times)]
    titles = ["All stages" if stages else "", *(scenario.label(scenario.stages[i]) for i in stages)]
    panels = [counts.sum(axis=3), *(counts[..., index] for index in stages)]
    is_log = style.suits_log_scale(panels[0].sum(axis=2).mean(axis=0))
    for ax, sizes in zip(style.panels(figure, titles), panels, strict=True):
        curves = np.stack([sizes.mean(axis=0), *band(sizes)], axis=2)  # census, sex, part
        if is_log:
            curves[..., 0][curves[..., 0] == 0] = np.nan
        keys = [
            style.draw_estimates(ax, times, curves[:, sex], style.colour_of(sex), label)
            for sex, label in enumerate(["Females", "Males"])
        ]
        keys[1].set_linestyle("--")
        style.label_counts(ax, scenario.unit, is_log and bool(sizes.any()))
    style.add_legend(figure, keys, loc="outside upper center", ncols=2)


def _draw_curves(data: RunData, times: Any, curves: dict[str, list[Estimate]], figure: Any) -> None:
    titles = [breeding_label(data.scenario, name) for name in curves]
    for ax, (name, values) in zip(style.panels(figure, titles), curves.items(), strict=True):
        style.draw_estimates(ax, times, values)
        style.label_axes(
            ax, style.time_label(data.scenario.unit), outcome_unit(name, data.scenario.unit)
        )
        ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
        if name.startswith("gene_diversity"):
            ax.set_ylim(top=1)
        else:
            ax.set_ylim(0, min(max(ax.get_ylim()[1], 0.05), 1.02))
