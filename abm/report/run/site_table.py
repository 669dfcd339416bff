"""The table of a run's sites: whole in the report, and short on the terminal."""

import numpy as np

from abm.report.wording import (
    CI,
    DOUBT,
    chance,
    number,
    shortened,
    signed,
    size,
    when,
    with_interval,
)
from abm.report.write_up import Section
from abm.results import sites
from abm.results.run_data import RunData

_MOST_ON_TERMINAL, _AT_EACH_END = 12, 5
_MOST_UNFOLDED = 40
SEEN_AT_CENSUSES = (
    "Local extinctions and recolonizations are counted from one census to the next, so they are "
    "missed if a site goes extinct and is recolonized between two censuses."
)


def for_terminal(data: RunData) -> list[Section]:
    if not data.sites or "stopped" in data.remarks:
        return []
    names, notes = list(data.sites), []
    if len(names) > _MOST_ON_TERMINAL:
        names.sort(key=lambda name: -data.sites[name]["final_size"].value.estimate)
        notes.append(
            f"These are the {_AT_EACH_END} largest and the {_AT_EACH_END} smallest of "
            f"{len(names):,} sites. The report and summary.csv have them all."
        )
        del names[_AT_EACH_END:-_AT_EACH_END]
    rows, cautions = _at_the_end(data, names, with_diversity=False)
    rows = [[shortened(row[0], 28), *row[1:]] for row in rows]
    return [Section(_heading(data), rows, notes + cautions)]


def for_page(data: RunData) -> list[Section]:
    if not data.sites or "stopped" in data.remarks:
        return []
    rows, notes = _at_the_end(data, list(data.sites), data.has_genetics)
    if data.has_genetics:
        notes.append(
            "A site's gene diversity is averaged over the replicates in which it is occupied."
        )
    is_folded = len(data.sites) > _MOST_UNFOLDED
    return [
        Section(_heading(data), rows, notes, is_folded=is_folded),
        Section(
            "Occupancy and dispersal by site, over the whole run",
            *_over_the_run(data),
            is_folded=is_folded,
        ),
    ]


def _heading(data: RunData) -> str:
    return f"Results by site at {when(data.scenario, data.scenario.settings.until)}"


def _at_the_end(
    data: RunData, names: list[str], with_diversity: bool
) -> tuple[list[list[str]], list[str]]:
    """The rows, and their notes."""
    columns = {"final_size": ("Mean size", size)}
    if data.scenario.settings.engine != "expected":
        columns["extinction_probability"] = ("Probability of being extinct", chance)
    if with_diversity:
        columns["gene_diversity"] = ("Gene diversity", size)
    width = 1 if data.replicates == 1 else 2
    rows = [["Site", *(x for title, _ in columns.values() for x in (title, CI)[:width])]]
    notes: dict[str, None] = {}
    for name in names:
        rows.append([data.scenario.label(name)])
        for key, (_, style) in columns.items():
            each = data.sites[name][key]
            rows[-1] += with_interval(each.value, style, each.is_doubtful)[:width]
            notes[f"{DOUBT} " * each.is_doubtful + each.note] = None
    return rows, [note for note in notes if note and width > 1]


def _mean(value: float) -> str:
    """One that is shown with no interval."""
    return number(float(f"{value:.3g}") if value < 100 else round(value))


def _over_the_run(data: RunData) -> tuple[list[list[str]], list[str]]:
    scenario, censuses = data.scenario, data.censuses
    columns, notes = {"Site": [scenario.label(name) for name in data.sites]}, []
    if scenario.settings.engine != "expected":
        is_occupied = sites.occupied(scenario, censuses, slice(None))
        columns["Censuses occupied"] = [chance(x) for x in is_occupied.mean(axis=(0, 1))]
        events = sites.turnover(is_occupied)
        for title, happened in (
            ("Local extinctions", events.extinctions),
            ("Times recolonized", events.recolonizations),
        ):
            columns[title] = [_mean(x) for x in happened.sum(axis=1).mean(axis=0)]
        notes.append(SEEN_AT_CENSUSES)
    left, came = np.transpose(censuses.migrants.mean(axis=0))
    columns |= {"Emigrants": [*map(_mean, left)], "Immigrants": [*map(_mean, came)]}
    nets, cautions = sites.net_emigration(censuses), []
    shown = [with_interval(each.value, signed, each.is_doubtful) for each in nets]
    columns["Net emigration"] = [estimate for estimate, _ in shown]
    if data.replicates > 1:
        columns[CI] = [interval for _, interval in shown]
        notes.insert(0, "These are means over the replicates.")
        cautions = list(dict.fromkeys(f"{DOUBT} {each.note}" for each in nets if each.note))
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    return rows, [" ".join(notes)] * bool(notes) + cautions
