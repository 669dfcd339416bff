"""Scenarios from bundled names, files, saved runs and dicts."""

import json
import os
import re
import tomllib
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from abm.errors import InputError, located, unknown
from abm.loading.bundled import bundled_files
from abm.loading.scenario import Scenario, apply_changes, build, plain, warn_of_notes
from abm.scenario.format.changes import variant_changes
from abm.scenario.format.saved import as_saved_meant
from abm.scenario.format.schema import check_format
from abm.scenario.resolved import Origin
from abm.tables.text import read_text, user_path

Source = Scenario | str | os.PathLike[str] | Mapping[str, Any]
_TOML_HINTS = {
    "^[^#]*[“”‘’]": 'Use straight quotes (").',
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*-?\.\d": "Write a digit before the point, as in 0.5.",
}


def load(source: Source) -> Scenario:
    """Read and check a scenario.

    Parameters
    ----------
    source : str, path, dict or Scenario
        A bundled name, a TOML file, a saved `run.json`, or a dict with a file's keys.

    Returns
    -------
    Scenario
        It holds the numbers of any files that it names.

    Raises
    ------
    InputError
        For a mistake, with its key and the fix.

    Examples
    --------
    >>> abm.load({"stages": ["adult"], "initial": {"adult": 10}}).stages
    ('adult',)
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        with located("scenario"):
            return _checked(build(plain(source), Origin("scenario", "scenario"), Path()))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a bundled name, a path or a dict, not {source!r:.60}.")
    path = find(source)
    origin = Origin(os.fspath(source), path.stem)
    with located(origin.place):
        data = read_keys(path)
        if path.suffix.lower() == ".json" and "scenario" in data:
            data, origin = _saved_run(data, replace(origin, stem=path.resolve().parent.name))
        name = {"name": path.stem} if path.stem.strip() and path.stem.isprintable() else {}
        return _checked(build(name | data, origin, path.parent))


def load_generated(data: Mapping[str, Any]) -> Scenario:
    """One that abm made from a user's table. Its errors name no scenario, since there is none."""
    try:
        return load(data)
    except InputError as error:
        raise InputError(str(error).removeprefix("scenario: ")) from None


def _checked(scenario: Scenario) -> Scenario:
    """A slip in a variant should not wait until someone asks for it."""
    for name in scenario.variant_names:
        with located(f"variants.{name}"):
            apply_changes(scenario, variant_changes(scenario.document, name))
    return warn_of_notes(scenario)


def names_a_scenario(source: object) -> bool:
    """As against a table: a bare word is taken for a bundled name, unless a file has it."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Scenario | Mapping)
    text = os.fspath(source)
    is_file = os.path.isfile(text)  # noqa: PTH113 (Path.is_file raises on a name that is too long)
    if re.fullmatch(r"[\w-]+", text):
        return text in bundled_files() or not is_file
    return text.lower().endswith((".toml", ".json")) or os.path.isdir(text)  # noqa: PTH112


def find(source: str | os.PathLike[str]) -> Path:
    """The file of a bundled name, a path, or a folder of results."""
    bundled = bundled_files()
    if isinstance(source, str) and source in bundled:
        return bundled[source]
    path = user_path(source)
    if os.path.isdir(path) and os.path.exists(path / "run.json"):  # noqa: PTH110, PTH112
        return path / "run.json"
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        return path
    beside = [str(file) for file in sorted(path.parent.glob("*.toml"))]
    with located("no such file, and no bundled scenario of that name"):
        raise unknown("scenario", os.fspath(source), [*bundled, *beside])


def read_keys(path: Path) -> dict[str, Any]:
    """The contents of a TOML or JSON file, unchecked."""
    text = read_text(path)
    is_json = path.suffix.lower() == ".json"
    try:
        data = json.loads(text) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError("the file's brackets are nested too deeply.") from None
    except ValueError as error:
        if is_json:
            raise InputError(f"this is not valid JSON: {error}.") from None
        if path.suffix.lower() in (".csv", ".tsv"):
            raise InputError(
                f"this is a table. For a scenario of it, run: abm new mine.toml --from {path}"
            ) from None
        raise InputError(f"this is not valid TOML: {error}.{_toml_hint(text)}") from None
    if not isinstance(data, dict):
        raise InputError("this is not a scenario: it holds no keys.")
    return data


def _toml_hint(text: str) -> str:
    statements = _statements(text)
    first_bad = bisect_left(
        range(len(statements)), True, key=lambda i: not _is_toml("".join(statements[: i + 1]))
    )
    statement = statements[first_bad]
    for line in map(str.strip, statement.splitlines()):
        hints = [hint for pattern, hint in _TOML_HINTS.items() if re.search(pattern, line)]
        if not line.replace("\t", "").isprintable():
            hints.append("It holds an invisible character: type it again.")
        if hints:
            return f" The line reads {line[:80]!r}. {hints[0]}"
    if _is_toml(statement):
        fix = "Give each key once; a rule's heading has two brackets, as in [[births]]."
    elif "\n" in statement.strip():
        fix = "From there on, look for a missing comma, or a quote or bracket that is never closed."
    else:
        fix = 'Write key = value, with text and expressions in "quotes".'
    return f" The line reads {statement.strip().splitlines()[0][:80]!r}. {fix}"


def _statements(text: str) -> list[str]:
    """The lines, with those inside brackets or a long string joined to the one before."""
    statements, depth = [""], 0
    for piece in re.findall(r"""(?s)"{3}.*?"{3}|'{3}.*?'{3}|"[^"\n]*"|'[^'\n]*'|#[^\n]*|.""", text):
        depth += (piece in "[{") - (piece in "]}")
        statements[-1] += piece
        if piece == "\n" and depth <= 0:
            statements.append("")
    return statements


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError:
        return False
    return True


def _saved_run(record: dict[str, Any], origin: Origin) -> tuple[dict[str, Any], Origin]:
    check_format(record.get("format"))
    data, versions = record["scenario"], record.get("versions")
    if not (isinstance(data, dict) and isinstance(versions, dict)):
        raise InputError("this is not a run.json as abm saves it: a part is missing.")
    if "seed" in record and isinstance(data.get("run"), dict):
        data["run"]["seed"] = record["seed"]
    if str(versions.get("abm")).startswith(("0.1.", "0.2.")) and isinstance(
        data.get("stages"), list
    ):
        data = as_saved_meant(data, list(map(str, data["stages"])))
    return data, replace(origin, versions=tuple(versions.items()), agent=record.get("agent"))
