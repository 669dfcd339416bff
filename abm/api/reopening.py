"""`abm.reopen`."""

import os
from typing import Any

from abm.api.analysis import Analysis
from abm.api.calibration import Calibration
from abm.api.experiments import analysis_of
from abm.api.result import Result
from abm.errors import InputError
from abm.execution.provenance import read_json
from abm.loading.files import load
from abm.results.reopening import reopen_run, results_folder
from abm.tables.text import user_path


def reopen(folder: str | os.PathLike[str]) -> Result | Analysis:
    """Load the saved results of a simulation, without running it again.

    Parameters
    ----------
    folder : str or path
        A folder of results, from this version or an earlier one.

    Returns
    -------
    Result or Analysis
        As the command returned it.

    Examples
    --------
    >>> _ = abm.run("earthworm", replicates=2, until=1, seed=7, out="worms", report=False)
    >>> abm.reopen("worms").seed
    7
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"give the folder that a result was saved in, not {folder!r:.60}.")
    folder = results_folder(user_path(folder))
    provenance = read_json(folder / "run.json")
    found: Result | Analysis
    if (command := provenance.get("command", "run")) == "run":
        found = Result(reopen_run(folder))
    else:
        scenario = load(folder / "run.json")
        findings: Any = read_json(folder / "analysis.json")
        try:
            if command == "calibrate":
                found = Calibration.saved_in(folder, scenario, findings)
            else:
                found = analysis_of(command, scenario, findings)
        except (LookupError, TypeError, AttributeError):
            raise InputError(
                f"{folder / 'analysis.json'}: this is not the file that abm saved: a part is "
                "missing or changed. Restore it, or repeat the command."
            ) from None
    found._provenance, found._folder = provenance, folder
    return found
