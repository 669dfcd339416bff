"""`abm.list_scenarios` and `abm.new`: where a user's own scenario starts."""

import os
from pathlib import Path

from abm.errors import InputError, unknown
from abm.scenario.bundled import bundled_files
from abm.scenario.loading import read_keys
from abm.scenario.matrices import files_of
from abm.scenario.schema import read_document
from abm.tables.text import user_path


def list_scenarios() -> dict[str, str]:
    """The name of each bundled scenario, with its description."""
    return {name: read_keys(path)["description"] for name, path in bundled_files().items()}


def new(file: str | os.PathLike[str], *, from_: str = "earthworm") -> list[Path]:
    """Copy a bundled scenario, with its comments and data files. Returns the copies' paths.

    Nothing is overwritten.
    """
    bundled = bundled_files()
    if from_ not in bundled:
        raise unknown("bundled scenario", from_, bundled)
    original, target = bundled[from_], user_path(file)
    data = files_of(read_document(read_keys(original))).values()
    copies = {target.parent / name: (original.parent / name).read_bytes() for name in data}
    if target in copies or target.suffix.lower() == ".json":
        raise InputError(f"{target}: a scenario is a TOML file. End its name with .toml.")
    try:
        missing = {path: content for path, content in copies.items() if not _holds(path, content)}
        missing[target] = original.read_bytes()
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
