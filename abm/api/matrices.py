"""`abm.matrix`."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.api import arguments
from abm.api.analysis import Analysis
from abm.errors import InputError, located
from abm.experiments.matrix_analysis import analyse_matrices, analyse_scenario
from abm.loading.files import load, names_a_scenario
from abm.loading.life_tables import CENSUSES, life_table_given, life_table_scenario
from abm.loading.matrix_files import read_given
from abm.loading.scenario import variant as with_variant
from abm.report import matrices as report
from abm.scenario.environment.streams import new_seed
from abm.theory.matrix.findings import MatrixAnalysis
from abm.theory.simplified import female_stages


def matrix(
    source: Any = None,
    *,
    fecundity: Any = None,
    survival: Any = None,
    births: Any = None,
    clones: Any = None,
    rescale: bool = False,
    census: str | None = None,
    variant: str | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Analysis:
    """Analyse a projection matrix, a life table, a stage table, or the matrix of a scenario.

    Parameters
    ----------
    source : optional
        A scenario, or a table as a file or a data frame. A matrix (from column to row) may
        also be rows of numbers, or text such as "[0 2; 0.5 0.8]".
    fecundity : "first-row" or list of pairs, optional
        The entries of a matrix that are births, as from and to. R0, generation time and life
        expectancy need these, or `births`.
    survival, births, clones : optional
        The parts of a matrix. `births` and `clones` go with `source` or with `survival`.
    rescale : bool, default False
        Whether to bring survival down to 1 in a column that rounding took above it.
    census : {"post", "pre"}, default "post"
        For a life table: whether the census is just after the births, or just before.
    variant, set : optional
        As in `abm.run`.
    seed : int, optional
        The random seed for the sequence of states in a varying environment.

    Returns
    -------
    Analysis
        With `lambda`, the `stable_stage`, the `elasticity` of each entry, and more. With
        sites, `sites` has each one's contribution to λ.

    Examples
    --------
    >>> round(abm.matrix("[0 2; 0.5 0.8]", fecundity="first-row")["net_reproductive_rate"], 6)
    5.0
    """
    file, parts = survival if source is None else source, (fecundity, survival, births, clones)
    is_file = isinstance(file, str | os.PathLike) and "[" not in os.fspath(file)
    name, stem = (Path(file).name, Path(file).stem) if is_file else ("Matrix", "given")
    scenario, reading = None, list[str]()
    if table := life_table_given(source, census, parts, rescale):
        _, scenario = life_table_scenario(
            name if is_file else "Life table", table, census or "post"
        )
        other = " That is the default; λ is the same with --census pre." * (census is None)
        reading = [*table.notes, CENSUSES[census or "post"] + other]
    elif names_a_scenario(source):
        if any(each is not None for each in parts):
            raise InputError(
                "a scenario already separates births from survival. Leave out --fecundity, "
                "--survival, --births and --clones."
            )
        if rescale:
            raise InputError("in a scenario, write `rescale = true` under [matrices].")
        scenario = load(source)
        stem, seed = scenario.origin.stem, scenario.settings.seed if seed is None else seed
    seed = arguments.whole_number("seed", new_seed() if seed is None else seed, 0)
    if scenario:
        scenario = (scenario if variant is None else with_variant(scenario, variant)).set(set)
        name, stages = scenario.name, female_stages(scenario)
        with located(name if table else scenario.origin.place):
            found = analyse_scenario(scenario, seed)
    elif set or variant:
        raise InputError(
            "--set and --variant change a scenario. To make a scenario from this table, use abm "
            "new."
        )
    else:
        given = read_given(source, *parts)
        given = given.rescaled() if rescale else given
        stages, reading = given.stages, [*given.reading]
        with located(name):
            found = analyse_matrices(given, seed)
    notes = found.notes | ({"reading": " ".join(reading)} if reading else {})
    findings: MatrixAnalysis = {"stages": list(stages), **found.values, "notes": notes}
    write_up = report.write_up(name, findings, scenario)
    draw = partial(report.draw_main, findings, scenario)
    return Analysis(f"{stem}-matrix", findings, _table(findings), write_up, draw)


def _table(findings: MatrixAnalysis) -> pd.DataFrame:
    """A row for each number: its stage or site is in `from`, and a matrix's has `to` too."""
    stages, rows = findings["stages"], list[tuple[str, str, str, Any]]()
    flat = dict(findings) | {
        f"stochastic.{key}": value for key, value in findings.get("stochastic", {}).items()
    }
    for key, value in flat.items():
        if key == "parameter_elasticity" and isinstance(value, dict):
            rows += [(f"{key}.{name}", "", "", each) for name, each in value.items()]
        elif key == "sites" and isinstance(value, dict):
            rows += [(f"sites.{x}", site, "", n) for site in value for x, n in value[site].items()]
        elif isinstance(value, np.ndarray) and value.ndim == 2:
            rows += [(key, stages[j], stages[i], each) for (i, j), each in np.ndenumerate(value)]
        elif isinstance(value, np.ndarray):
            labels = findings["stochastic"]["states"] if key.endswith("frequencies") else stages
            rows += [(key, label, "", each) for label, each in zip(labels, value, strict=True)]
        elif value is None or isinstance(value, float):
            rows.append((key, "", "", value))
    return pd.DataFrame(rows, columns=["quantity", "from", "to", "value"]).set_index("quantity")
