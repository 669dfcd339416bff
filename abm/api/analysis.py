"""What the fits and analyses return."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.estimate import as_json
from abm.experiments.folder import Writer, as_cell, save
from abm.report.write_up import WriteUp

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Analysis:
    """The findings of a fit or an analysis. Print it, or index it by a JSON key: `fit["nll"]`."""

    def __init__(
        self,
        stem: str,
        findings: dict[str, Any],
        table: pd.DataFrame,
        write_up: WriteUp,
        draw: Callable[[Axes], None],
    ) -> None:
        self._stem, self._findings, self._table = stem, findings, table
        self._write_up, self._draw = write_up, draw

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it: what is undefined is None, with its reason under "notes"."""
        return as_json(self._findings)

    def __getitem__(self, key: str) -> Any:
        return as_json(self._findings[key])

    def summary(self) -> pd.DataFrame:
        return self._table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        ax = ax or new_axes()
        self._draw(ax)
        return ax

    def save(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        report: bool = True,
        overwrite: bool = False,
    ) -> Path:
        """Write `analysis.json`, `summary.csv` and `report.html`. Returns their folder.

        Without `out`, that is a new folder in `results`.
        """
        return save(out, self._stem, self._writers(), self._page if report else None, overwrite)

    def _page(self) -> str:
        from abm.report.page import analysis_page

        return analysis_page(self._write_up)

    def _writers(self) -> dict[str, Writer]:
        text = json.dumps(self.to_dict(), indent=2, ensure_ascii=False, allow_nan=False)
        table = self._table.reset_index().map(lambda x: as_cell(x) if isinstance(x, str) else x)
        return {
            "summary.csv": lambda path: table.to_csv(path, index=False, lineterminator="\n"),
            "analysis.json": lambda path: path.write_text(text + "\n", "utf-8"),
        }

    def __str__(self) -> str:
        return self._write_up.as_text()

    def __repr__(self) -> str:
        return f"<{self._write_up.title}: {self._write_up.setting}>"


def estimates_table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    """From rows of group ("" for none), quantity, estimate, low, high and note."""
    table = pd.DataFrame(rows, columns=["group", "quantity", "estimate", "low", "high", "note"])
    return (
        table.set_index(["group", "quantity"])
        if rows[0][0]
        else table.iloc[:, 1:].set_index("quantity")
    )


def new_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").subplots()
