"""Choosing a command's results folder, and whether to resume from its checkpoint."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abm.errors import InputError
from abm.execution.checkpoint import Checkpoint
from abm.execution.folder import RESULTS, check_folder, claim_new_folder, folder_name
from abm.execution.provenance import SOURCE, differences, read_json, this_platform


@dataclass(frozen=True)
class Request:
    digest: str  # of the scenario, the options and the agent
    resume: bool
    overwrite: bool
    has_agent: bool


def choose_folder(
    out: Path | None, stem: str, request: Request
) -> tuple[Path, dict[str, Any] | None, list[Path]]:
    """The folder, the provenance of the work to go on from, and the folders that are new."""
    if out is None and request.resume:
        out = _latest_with(request.digest, stem)
    new = [path for path in (out or RESULTS, *(out or RESULTS).parents) if not _exists(path)]
    if out is None:
        check_folder(None, overwrite=False)
        folder = claim_new_folder(stem)
        return folder, None, [folder, *new]
    check_folder(out, overwrite=True)
    if request.overwrite and not request.resume:
        return out, None, new
    begun = Checkpoint(out).request
    earlier = begun or (_finished(out) if request.resume else None)
    if earlier is None:
        check_folder(out, request.overwrite)
        return out, None, new
    state = "an unfinished run" if begun else "the results"
    if obstacle := _obstacle(earlier, request, is_finished=not begun):
        raise InputError(
            f"{out} holds {state} {obstacle} Or choose another folder, or start afresh with "
            f"--overwrite{' in place of --resume' * request.resume}."
        )
    return out, earlier, new


def _obstacle(earlier: dict[str, Any], request: Request, is_finished: bool) -> str:
    platform = {**earlier.get("versions", {}), "machine": earlier.get("machine", "unknown")}
    if not is_finished:  # replicates of unknown code must not be mixed with ours
        platform.setdefault(SOURCE, "not recorded")
    if changed := differences(platform, this_platform()):
        return f"of another version: {changed}. Continue with that version."
    if earlier.get("request") != request.digest:
        return "of another scenario, seed, agent or options. Repeat that command as it was."
    # All else that decides the numbers is known to be the same, but a class may read anything.
    if request.has_agent and not request.resume:
        return "of this command. If the agent's code is unchanged, continue with --resume."
    return ""


def _finished(folder: Path) -> dict[str, Any] | None:
    return read_json(folder / "run.json") if (folder / "run.json").is_file() else None


def _latest_with(digest: str, stem: str) -> Path | None:
    """Among the folders that this command would have made, an unfinished one comes first."""
    found, pattern = [], re.compile(rf"{re.escape(folder_name(stem))}(?:-(\d+))?")
    for folder in RESULTS.iterdir() if RESULTS.is_dir() else ():
        with suppress(InputError):
            if name := pattern.fullmatch(folder.name):
                begun = Checkpoint(folder).request
                if (begun or _finished(folder) or {}).get("request") == digest:
                    found.append((bool(begun), int(name[1] or 1), folder))
    return max(found)[2] if found else None


def _exists(path: Path) -> bool:
    with suppress(OSError):  # a name that is too long is explained later
        return path.exists()
    return True
