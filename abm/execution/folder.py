"""Writing a results folder: all of its files or none, and never over earlier results unasked."""

import errno
import os
import re
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from abm.errors import InputError, RecoverableError

LIFE_TABLE, SNAPSHOTS = "life_table.parquet", "snapshots.parquet"
OBSERVED, OBSERVED_BANDS = "observed_counts.json", "observed_bands.csv"
POSTERIOR, CALIBRATED = "posterior.csv", "calibrated.toml"
METHODS = "methods.md"
RESULT_FILES = (
    "counts.csv",
    "genetics.csv",
    "parameters.csv",
    POSTERIOR,
    CALIBRATED,
    "summary.csv",
    "viability.csv",
    "minima.npz",
    LIFE_TABLE,
    SNAPSHOTS,
    OBSERVED,
    OBSERVED_BANDS,
    "individuals.json",
    "report.html",
    METHODS,
    "analysis.json",
    "run.json",  # last, since it marks the folder as finished
)
FIGURES, UNFINISHED = "report-figures", "abm-unfinished"
RESULTS = Path("results")

ANY_NEW_FOLDER = RESULTS / "*"  # as `out`, this very object asks for a new folder in `results`

Writer = Callable[[Path], object]


def check_folder(out: Path | None, overwrite: bool) -> None:
    """Refuse now what would fail after the run. None stands for a new folder in `results`."""
    folder = out or RESULTS
    with explained(folder):
        earlier = [name for name in RESULT_FILES if os.path.lexists(folder / name)]
        earlier += [UNFINISHED] * any(folder.glob(f"{UNFINISHED}/*.json"))
        if earlier and out and not overwrite:
            raise InputError(
                f"{folder} already holds results ({', '.join(earlier)}). "
                "Choose another folder, or replace them with --overwrite."
            )
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()


def folder_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "-", text).strip(".-") or "run"


def claim_new_folder(stem: str) -> Path:
    """Make `stem`, or `stem-2` and so on: a folder that not even a concurrent command has."""
    stem = folder_name(stem)
    with explained(RESULTS):
        RESULTS.mkdir(exist_ok=True)
        for number in count(1):
            folder = RESULTS / (f"{stem}-{number}" if number > 1 else stem)
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


def write_folder(
    out: Path | None, stem: str, writers: Mapping[str, Writer], overwrite: bool
) -> Path:
    check_folder(out, overwrite)
    is_new = not (out and out.exists())
    folder = out or claim_new_folder(stem)
    try:
        with explained(folder):
            folder.mkdir(parents=True, exist_ok=True)
            with _drafts(folder) as drafts:
                for name, write in writers.items():
                    write(Path(drafts, name))
                check_folder(folder, overwrite)  # another command may have finished meanwhile
                with _uninterrupted():
                    (folder / "run.json").unlink(missing_ok=True)
                    shutil.rmtree(folder / FIGURES, ignore_errors=True)
                    for name in RESULT_FILES:
                        if name in writers:
                            Path(drafts, name).replace(folder / name)
                        else:  # an earlier run's report must not pass for this one's
                            (folder / name).unlink(missing_ok=True)
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise
    return folder


def write_file(path: Path, text: str | bytes, overwrite: bool | None) -> None:
    """`overwrite` is None where the user has no such option."""
    if os.path.lexists(path) and not overwrite:
        other = "" if overwrite is None else ", or replace it with --overwrite"
        raise InputError(f"{path} already exists. Choose another name{other}.")
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with _drafts(path.parent) as drafts:
            Path(drafts, path.name).write_bytes(text.encode() if isinstance(text, str) else text)
            Path(drafts, path.name).replace(path)


def _drafts(folder: Path) -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder)


def clear_drafts(folder: Path) -> None:
    """Remove the temporary files of a command that was killed while it saved."""
    for drafts in folder.glob(".unfinished-*"):
        shutil.rmtree(drafts, ignore_errors=True)


def as_cell(text: str) -> str:
    """A name for a CSV file. A spreadsheet would run one that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Make room, or choose" if is_full else "Choose"
        raise RecoverableError(
            f"cannot write to {folder} ({error.strerror or error}). {fix} another place with --out."
        ) from None


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    usual = {
        number: signal.signal(number, lambda received, _: held.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        for received in held:
            signal.raise_signal(received)
