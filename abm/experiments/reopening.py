"""A saved run, read back from its folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from abm.errors import InputError, located
from abm.experiments.folder import as_cell
from abm.experiments.record import Record
from abm.scenario.censuses import Censuses
from abm.scenario.loading import load


def reopen(path: Path) -> Record:
    """The counts and the scenario. A replicate that stopped has NaN for its missing censuses."""
    folder = path.parent if path.name in ("run.json", "counts.csv") else path
    if not (folder / "run.json").is_file():
        raise InputError(f"{path}: there is no run.json here. Give a folder that abm run saved.")
    scenario = load(folder / "run.json")
    times = {time: index for index, time in enumerate(scenario.settings.census_times)}
    with located(folder / "counts.csv"):
        try:
            table = pd.read_csv(folder / "counts.csv")
            replicates, census = table["replicate"].to_numpy(int), [times[t] for t in table["time"]]
            censuses = Censuses.blank(
                scenario, min(replicates.max() + 1, scenario.settings.replicates)
            )
            columns = [as_cell(stage) for stage in scenario.stages]
            censuses.counts[replicates, census] = table[columns].to_numpy(np.float64)
        except (OSError, ValueError, LookupError) as error:
            raise InputError(
                f"this is not the table that abm run saved ({error!r:.80}). Run it again."
            ) from None
    return Record(scenario, censuses, workers=None)
