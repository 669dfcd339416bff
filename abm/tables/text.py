"""The one place where a user's file becomes text."""

import codecs
import os
import unicodedata
import warnings
from pathlib import Path

from abm.errors import InputError

MAX_BYTES = 50_000_000
MAX_CELLS = 5_000_000

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_END_OF_FILE_MARK = "\x1a"


def user_path(path: str | os.PathLike[str]) -> Path:
    """With ~ for the home folder, where there is one of that name."""
    if "\0" in os.fspath(path):
        raise InputError(f"{os.fspath(path)!r} is not a path: it holds a zero byte.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for ~nobody)


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"the table is larger than the limit of {MAX_CELLS:,} cells.")


def read_text(path: Path) -> str:
    """The file's text, with Unix line ends and accents in their composed form."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror}). Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB.")
    text = _decode(data, path).lstrip("\ufeff").rstrip(_END_OF_FILE_MARK)
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: Path) -> str:
    not_text = InputError("this is not a text file. Save it as UTF-8 text (CSV for a table).")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or b"\0" in data:
            raise not_text from None
        text = data.decode("cp1252", errors="replace")
        warnings.warn(
            f"{path} is not UTF-8, and was read as Windows-1252 (Western European). "
            "If names look wrong, save it as UTF-8.",
            stacklevel=2,
        )
    if "\0" in text:
        raise not_text
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in its zero bytes, which all fall on one side.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
