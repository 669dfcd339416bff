"""What the fits and analyses return."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict

import pandas as pd

from abm.api.saving import Saveable, new_axes
from abm.estimate import as_json
from abm.execution.folder import Writer, as_cell
from abm.execution.provenance import write_json
from abm.report.write_up import WriteUp

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Analysis(Saveable):
    """The results of a fit or an analysis. Print it for a summary, or index it like a dict.

    Examples
    --------
    >>> round(abm.matrix("[0 2; 0.5 0.8]")["lambda"], 3)
    1.477
    """

    def __init__(
        self,
        stem: str,
        findings: Mapping[str, Any],
        table: pd.DataFrame,
        write_up: WriteUp,
        draw: Callable[[Axes], None],
    ) -> None:
        self._stem, self._findings, self._table = stem, findings, table
        self._words, self._plot = write_up, draw

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as `--json` prints them.

        Returns
        -------
        dict
            An undefined value is None, and "notes" gives the reason.

        Examples
        --------
        >>> abm.matrix("[0 2; 0.5 0.8]").to_dict()["stages"]
        ['stage1', 'stage2']
        """
        return as_json(self._findings)

    def __getitem__(self, key: str) -> Any:
        return as_json(self._findings[key])

    def summary(self) -> pd.DataFrame:
        """Give the findings as the table that is saved in `summary.csv`.

        Returns
        -------
        pandas.DataFrame
            Its rows and columns depend on the analysis.

        Examples
        --------
        >>> list(abm.matrix("[0 2; 0.5 0.8]").summary())
        ['from', 'to', 'value']
        """
        return self._table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the analysis's main figure.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = abm.matrix("[0 2; 0.5 0.8]").plot()
        """
        ax = ax or new_axes()
        self._plot(ax)
        return ax

    def _write_up(self, with_figures: bool) -> WriteUp:
        return self._words

    def _writers(self) -> dict[str, Writer]:
        table = self._table.reset_index(drop=self._table.index.names == [None])
        table = table.map(lambda x: as_cell(x) if isinstance(x, str) else x)
        table = table.rename(columns=as_cell)
        return {
            "summary.csv": lambda path: table.to_csv(path, index=False, lineterminator="\n"),
            "analysis.json": partial(write_json, self.to_dict()),
        }

    def __str__(self) -> str:
        return self._words.as_text()

    def __repr__(self) -> str:
        return f"<{self._words.title}: {self._words.setting}>"


class GroupFit(TypedDict):
    """What the findings of every fit have, for each group."""

    notes: dict[str, str]


def fit_findings(
    by_group: Mapping[str, GroupFit], table_notes: Sequence[str], **shared: object
) -> dict[str, object]:
    """Nest the fits under `groups`, unless the only group is ""."""
    alone = by_group.get("")
    notes = (alone["notes"] if alone else {}) | (
        {"table": " ".join(table_notes)} if table_notes else {}
    )
    return {**(alone or {"groups": by_group}), "notes": notes, **shared}


def estimates_table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    """From rows of group ("" for none), quantity, estimate, low, high and note."""
    table = pd.DataFrame(rows, columns=["group", "quantity", "estimate", "low", "high", "note"])
    return (
        table.set_index(["group", "quantity"])
        if rows[0][0]
        else table.iloc[:, 1:].set_index("quantity")
    )
