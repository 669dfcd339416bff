"""`abm.list_scenarios` and `abm.new`: where a user's own scenario starts."""

import logging
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from abm.api import arguments
from abm.errors import InputError, listing, unknown
from abm.execution.folder import write_file
from abm.loading.additions import additions, uncertain_rates
from abm.loading.bundled import bundled_files
from abm.loading.data_files import files_of
from abm.loading.files import load_generated, names_a_scenario, read_keys
from abm.loading.life_tables import CENSUSES, life_table_given, life_table_scenario
from abm.loading.matrix_files import GivenMatrices, read_given
from abm.loading.writing import choose_founders, matrix_scenario
from abm.scenario.checks import PROBABILITY
from abm.scenario.format.schema import read_document
from abm.tables.life_tables import LifeTable
from abm.tables.text import user_path

_TEMPLATE = "earthworm"


def list_scenarios() -> dict[str, str]:
    """The name of each bundled scenario, with its description.

    Returns
    -------
    dict of str to str
        The descriptions, by name.

    Examples
    --------
    >>> "polar-bear" in abm.list_scenarios()
    True
    """
    return {name: read_keys(path)["description"] for name, path in bundled_files().items()}


def new(
    file: str | os.PathLike[str],
    *,
    from_: Any = None,
    fecundity: Any = None,
    survival: Any = None,
    births: Any = None,
    clones: Any = None,
    rescale: bool = False,
    census: str | None = None,
) -> list[Path]:
    """Write a scenario file to edit, overwriting nothing.

    Parameters
    ----------
    file : str or path
        The TOML file to write.
    from_ : optional
        A bundled scenario (by default "earthworm"), or a matrix, a life table or a stage table as
        `abm.matrix` takes it.
    fecundity, survival, births, clones, rescale : optional
        As in `abm.matrix`. Without any, a matrix's births are taken to be its first row except for
        the first entry, with a warning.
    census : {"pre", "post"}, optional
        Needed for a life table: whether the census is just before the births, or just after.

    Returns
    -------
    list of pathlib.Path
        The scenario's path, and those of its data files.

    Examples
    --------
    >>> [path.name for path in abm.new("bears.toml", from_="polar-bear")]
    ['bears.toml', 'polar-bear.csv']
    """
    target, parts = user_path(file), (fecundity, survival, births, clones)
    arguments.scenario_path(target)
    if table := life_table_given(from_, census, parts, rescale):
        return [_from_life_table(target, table, census)]
    if (from_ is not None or survival is not None) and not names_a_scenario(from_):
        return [_from_matrix(target, read_given(from_, *parts), rescale)]
    if rescale or any(part is not None for part in parts):
        raise InputError("these options apply to a matrix. Give its file with --from.")
    bundled = bundled_files()
    if (name := str(from_ or _TEMPLATE)) not in bundled:
        raise unknown("bundled scenario", name, bundled)
    return _copy(bundled[name], target, _template_ending() if name == _TEMPLATE else "")


def _template_ending() -> str:
    values = read_keys(bundled_files()[_TEMPLATE])["parameters"]
    return additions(uncertain_rates({"p_a": values["p_a"]}, {"r_a": values["r_a"]}))


def _from_life_table(target: Path, table: LifeTable, census: str | None) -> Path:
    if census is None:
        raise InputError(
            "say when the population is counted, with --census pre (just before the births) or "
            "--census post (just after). λ is the same, but the counts are not."
        )
    text, scenario = life_table_scenario(target.stem.strip() or "Life table", table, census)
    write_file(target, text, overwrite=None)
    founders = (
        f"The starting size of {scenario.stable_founders:,} is a placeholder. Put in your own."
    )
    for sentence in (*table.notes, CENSUSES[census], founders):
        logging.getLogger("abm").info(sentence)
    return target


def _from_matrix(target: Path, given: GivenMatrices, rescale: bool) -> Path:
    from abm.theory.matrix.spectrum import Spectrum

    births = given.births
    if births is None:
        births = np.zeros_like(given.whole)
        births[:, 0, 1:] = given.whole[:, 0, 1:]
    entries = [f"{given.stages[j]} → {given.stages[i]}" for i, j in np.argwhere(births.any(axis=0))]
    count = f" ({len(entries):,} entries)" if len(entries) > 20 else ""
    reading = f"Read as births{count}: {listing(entries) or 'none'}. The rest is survival."
    marked = replace(given, births=births)
    try:
        totals = marked.check_survival(rescale)
    except InputError as error:
        raise InputError(f"{error} {reading}") from None
    structure = Spectrum(given.whole.mean(axis=0)).right_vector()
    founders = choose_founders(marked, structure)
    text = matrix_scenario(target.stem.strip() or "Matrix", marked, founders, reading, rescale)
    # The numbers were checked above, and a large matrix is slow to load: only names are left.
    load_generated({"stages": given.stages, "environment": {"states": given.states or None}})
    write_file(target, text, overwrite=None)
    tell = logging.getLogger("abm").info
    for sentence in given.reading:
        tell(sentence)
    if totals.max() > PROBABILITY:
        warnings.warn(marked.rescaled().reading[-1], stacklevel=3)
    if given.births is None:
        warnings.warn(f"{reading} That is a guess: if it is wrong, give --fecundity.", stacklevel=3)
    else:
        tell(reading)
    tell(founders.description)
    return target


def _copy(original: Path, target: Path, ending: str = "") -> list[Path]:
    data = files_of(read_document(read_keys(original)))
    copies = {target.parent / name: (original.parent / name).read_bytes() for name in data}
    try:
        missing = {path: content for path, content in copies.items() if not _holds(path, content)}
        missing[target] = original.read_bytes() + ending.encode()
        for path in missing:
            if os.path.lexists(path):
                raise InputError(
                    f"{path} already exists. Move it, or choose another name or folder."
                )
        target.parent.mkdir(parents=True, exist_ok=True)
        for path, content in missing.items():
            with path.open("xb") as copy:
                copy.write(content)
    except OSError as error:
        raise InputError(
            f"cannot write {target} ({error.strerror}). Choose another path."
        ) from None
    return [target, *copies]


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content
