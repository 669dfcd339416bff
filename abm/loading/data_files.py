"""The data files that a scenario names, read into it, so that it then stands alone."""

import warnings
from pathlib import Path

from abm.errors import InputError, listing, located
from abm.scenario.format import schema
from abm.scenario.format.errors import rule_key
from abm.scenario.resolve.founders import check_individuals
from abm.scenario.resolve.matrices import PARTS, default_stages
from abm.scenario.resolve.sexes import document_features
from abm.scenario.resolve.sites import check_site_count, site_tables
from abm.tables.draws import read_draws
from abm.tables.founders import read_founders
from abm.tables.grid import grid_of_brackets, read_grid
from abm.tables.matrices import MatrixFile, common_stages, read_matrices
from abm.tables.series import read_series
from abm.tables.sites import read_dispersal, read_sites
from abm.tables.table import read_table
from abm.tables.text import user_path


def files_of(document: schema.Document) -> list[str]:
    others = [document.founders and document.founders.file, document.environment.series]
    named: list[object] = [
        *_matrix_files(document).values(),
        *others,
        document.sites,
        document.uncertainty,
    ]
    named += [rule.matrix for rule in document.dispersal or ()]
    return [each for each in named if isinstance(each, str) and not _is_written_out(each)]


def embed_files(document: schema.Document, folder: Path) -> schema.Document:
    """The document with each file's contents in place of its path, which starts at `folder`."""
    for embed in (
        _with_matrices,
        _with_sites,
        _with_dispersal,
        _with_founders,
        _with_series,
        _with_draws,
    ):
        document = embed(document, folder)
    return document


def _is_written_out(matrix: str) -> bool:
    """As "[0 2; 0.5 0.8]" is, in place of a path."""
    return matrix.lstrip().startswith("[")


def _portable(path: str) -> str:
    return path.replace("\\", "/")


def _matrix_files(document: schema.Document) -> dict[str, str]:
    given = vars(document.matrices) if document.matrices else {}
    return {key: given[key] for key in ("file", *PARTS) if isinstance(given.get(key), str)}


def _with_matrices(document: schema.Document, folder: Path) -> schema.Document:
    if not (paths := _matrix_files(document)):
        return document
    data = document.as_dict()
    files = {}
    for key, path in paths.items():
        with located(f"matrices.{key}"):
            files[key] = read_matrices(_portable(path), folder)
        _warn_of_dropped(path, files[key])
    stages = document.stages or list(common_stages(files.values()) or ())
    for key, file in files.items():
        del data["matrices"][key]
        with located(f"matrices.{key}"):
            matrices = file.in_order_of(stages)
        data["matrices"]["values" if key == "file" else key] = matrices.get("", matrices)
    return schema.read_document(data | ({"stages": stages} if stages else {}))


def _with_sites(document: schema.Document, folder: Path) -> schema.Document:
    if not isinstance(path := document.sites, str):
        return document
    with located(f"sites: {path}"):
        table = read_table(folder / user_path(_portable(path)), is_sparse=True)
        sites, notes = read_sites(table, list(document.parameters), check_site_count)
    _warn(path, notes)
    return schema.read_document(document.as_dict() | {"sites": sites})


def _with_dispersal(document: schema.Document, folder: Path) -> schema.Document:
    rules = list(document.dispersal or ())
    for index, rule in enumerate(rules):
        # Without sites, resolving refuses the rule.
        if isinstance(path := rule.matrix, str) and (sites := list(site_tables(document))):
            with located(f"{rule_key('dispersal', index, rule.name)}.matrix: {path}"):
                if _is_written_out(path):
                    grid = grid_of_brackets(path)
                else:
                    grid = read_grid(folder / user_path(_portable(path)))
                file = read_dispersal(grid, sites)
            _warn_of_dropped(path, file)
            rules[index] = rule.model_copy(update={"matrix": file.matrices[""]})
    return document.model_copy(update={"dispersal": rules}) if rules else document


def _with_founders(document: schema.Document, folder: Path) -> schema.Document:
    if not (document.founders and (path := document.founders.file)):
        return document
    stages = document.stages or (document.matrices and default_stages(document.matrices))
    if not stages:
        raise InputError("the key 'stages' is missing. List them above the first [table].")
    with located(f"founders.file: {path}"):
        table = read_table(folder / user_path(_portable(path)))
        features, traits = document_features(document), document.traits
        individuals, lines, notes = read_founders(
            table, stages, list(traits), "two sexes" in features, list(site_tables(document))
        )
        # Resolving checks this again, but no longer knows the lines.
        check_individuals(individuals, document, lambda row: f"line {lines[row]}")
    _warn(path, notes)
    return schema.read_document(document.as_dict() | {"founders": {"individuals": individuals}})


def _with_series(document: schema.Document, folder: Path) -> schema.Document:
    if not isinstance(path := document.environment.series, str):
        return document
    with located(f"environment.series: {path}"):
        columns, notes = read_series(read_table(folder / user_path(_portable(path))))
    _warn(path, notes)
    data = document.as_dict()
    data["environment"]["series"] = columns
    return schema.read_document(data)


def _with_draws(document: schema.Document, folder: Path) -> schema.Document:
    if not isinstance(path := document.uncertainty, str):
        return document
    with located(f"uncertainty: {path}"):
        table = read_table(folder / user_path(_portable(path)))
        columns, notes = read_draws(table, list(document.parameters))
    _warn(path, notes)
    return document.model_copy(update={"uncertainty": columns})


def _warn_of_dropped(path: str, file: MatrixFile) -> None:
    if file.drops_numbers:
        _warn(
            path,
            [
                "these were left out, since they are not part of the matrix: "
                f"{listing(file.left_out)}."
            ],
        )


def _warn(path: str, notes: list[str]) -> None:
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=3)
