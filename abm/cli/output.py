"""Printing and saving what a command found."""

import json
from pathlib import Path
from typing import Any

from abm.errors import listing


def check_out(out: Path | None, overwrite: bool) -> None:
    from abm.experiments.folder import check_folder

    check_folder(out, overwrite)


def deliver(found: Any, out: Path | None, overwrite: bool, no_report: bool, as_json: bool) -> None:
    """`found` is a `Result` or an `Analysis`."""
    from abm.experiments.folder import RESULT_FILES

    if not as_json:
        print(found, flush=True)  # before saving, which can fail
    folder = found.save(out, report=not no_report, overwrite=overwrite)
    if as_json:
        print(json.dumps(found.to_dict() | {"out": str(folder)}, indent=2, allow_nan=False))
        return
    files = [name for name in RESULT_FILES if name != "report.html" and (folder / name).exists()]
    print(f"\nSaved in {folder}: {listing(files)}")
    if not no_report:
        print(f"Report: {folder / 'report.html'}")
