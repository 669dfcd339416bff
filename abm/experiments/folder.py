"""Writing a results folder: all of its files or none, and never over earlier results unasked."""

import os
import re
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from abm.errors import InputError
from abm.tables.text import user_path

RESULT_FILES = (
    "counts.csv",
    "summary.csv",
    "viability.csv",
    "report.html",
    "run.json",
    "analysis.json",
)
_RESULTS = Path("results")

Writer = Callable[[Path], object]


def check_folder(out: Path | None, overwrite: bool) -> None:
    """Refuse now what would fail after the run. None stands for a new folder in `results`."""
    folder = out or _RESULTS
    with _explained(folder):
        earlier = [name for name in RESULT_FILES if os.path.lexists(folder / name)]
        if earlier and out and not overwrite:
            raise InputError(
                f"{folder} already holds results ({', '.join(earlier)}). "
                "Choose another folder, or replace them with --overwrite."
            )
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()


def _claim_new_folder(stem: str) -> Path:
    """Make `stem`, or `stem-2` and so on: a folder that not even a concurrent command has."""
    stem = re.sub(r"[^\w.-]+", "-", stem).strip(".-") or "run"
    with _explained(_RESULTS):
        _RESULTS.mkdir(exist_ok=True)
        for number in count(1):
            folder = _RESULTS / (f"{stem}-{number}" if number > 1 else stem)
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


def _write_folder(
    out: Path | None, stem: str, writers: Mapping[str, Writer], overwrite: bool
) -> Path:
    check_folder(out, overwrite)
    is_new = not (out and out.exists())
    folder = out or _claim_new_folder(stem)
    try:
        with _explained(folder):
            folder.mkdir(parents=True, exist_ok=True)
            with _drafts(folder) as drafts:
                for name, write in writers.items():
                    write(Path(drafts, name))
                check_folder(folder, overwrite)  # another command may have finished meanwhile
                with _uninterrupted():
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


def save(
    out: str | os.PathLike[str] | None,
    stem: str,
    writers: Mapping[str, Writer],
    page: Callable[[], str] | None,
    overwrite: bool,
) -> Path:
    """The report comes last, so that the numbers are safe whatever becomes of the drawing."""
    folder = _write_folder(None if out is None else user_path(out), stem, writers, overwrite)
    if page:
        write_file(folder / "report.html", page(), overwrite=True)
    return folder


def write_file(path: Path, text: str, overwrite: bool | None) -> None:
    """`overwrite` is None where the user has no such option."""
    if os.path.lexists(path) and not overwrite:
        other = "" if overwrite is None else ", or replace it with --overwrite"
        raise InputError(f"{path} already exists. Choose another name{other}.")
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with _drafts(path.parent) as drafts:
            Path(drafts, path.name).write_text(text, "utf-8")
            Path(drafts, path.name).replace(path)


def _drafts(folder: Path) -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder)


def as_cell(text: str) -> str:
    """A name for a CSV file. A spreadsheet would run one that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder} ({error.strerror}). Choose another place with --out."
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
