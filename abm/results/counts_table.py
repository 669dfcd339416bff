"""A run's counts as a table, with a row for each replicate, time, site and sex."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.engines.protocol import Censuses
from abm.execution.folder import as_cell
from abm.loading.scenario import Scenario
from abm.results.summary import by_sex
from abm.scenario.attributes import SEXES
from abm.scenario.checks import EXACT_INTEGERS

_COUNTS_AT_ONCE = 1_000_000  # that are written; a table takes far more memory than its counts


def divisions(scenario: Scenario) -> dict[str, tuple[str, ...]]:
    """The columns that divide a census into rows, with their values. The last changes fastest."""
    found = {"site": scenario.sites.names} if scenario.sites else {}
    return found | ({"sex": SEXES} if scenario.has_two_sexes else {})


def counts_table(scenario: Scenario, censuses: Censuses) -> pd.DataFrame:
    return _table(scenario, censuses, _is_whole(scenario, censuses))


def write_counts(scenario: Scenario, censuses: Censuses, path: Path) -> None:
    is_whole, texts = _is_whole(scenario, censuses), divisions(scenario)
    if states := scenario.environment.states:
        texts["environment"] = states
    cells = {column: {name: as_cell(name) for name in names} for column, names in texts.items()}
    step = max(_COUNTS_AT_ONCE // (censuses.counts[0].size * scenario.site_count), 1)
    with path.open("w", encoding="utf-8", newline="") as stream:
        for first in range(0, len(censuses.counts), step):
            table = _table(scenario, censuses.part(slice(first, first + step)), is_whole)
            table["replicate"] += first
            for column, safe in cells.items():
                table[column] = table[column].map(safe)
            table = table.rename(columns=as_cell)
            table.to_csv(stream, header=not first, index=False, lineterminator="\n")


def _is_whole(scenario: Scenario, censuses: Censuses) -> bool:
    largest = float(np.nanmax(censuses.counts, initial=0))
    return scenario.settings.engine != "expected" and largest <= EXACT_INTEGERS


def _table(scenario: Scenario, censuses: Censuses, is_whole: bool) -> pd.DataFrame:
    counts, males = censuses.counts, censuses.males
    replicate, census = np.nonzero(~np.isnan(counts[..., 0]))
    if scenario.sites:
        counts, males = censuses.site_counts, censuses.site_males
    rows: Any = counts[replicate, census]
    if scenario.has_two_sexes:
        rows = by_sex(rows, males[replicate, census])
    shape = [len(names) for names in divisions(scenario).values()]
    rows = rows.reshape(-1, len(scenario.stages)).astype(np.int64 if is_whole else float)
    table = pd.DataFrame(rows, columns=list(scenario.stages), copy=False)
    reached = len(census)
    replicate, census = (each.repeat(math.prod(shape)) for each in (replicate, census))
    table.insert(0, "replicate", replicate)
    table.insert(1, "time", np.array(scenario.settings.census_times)[census])
    for axis, (column, names) in enumerate(divisions(scenario).items()):
        of_census = np.array(names, object)[np.indices(shape)[axis].ravel()]
        table.insert(2 + axis, column, np.tile(of_census, reached))
    if states := scenario.environment.states:
        table["environment"] = np.array(states, object)[censuses.states[replicate, census]]
    return table
