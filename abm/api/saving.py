"""What every result shares: a folder, a report, and a display in notebooks."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.api import arguments
from abm.execution.folder import FIGURES, METHODS, Writer, folder_name, write_file, write_folder
from abm.execution.provenance import package_versions, write_json
from abm.loading.scenario import Scenario
from abm.report.write_up import WriteUp
from abm.tables.text import user_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Saveable(ABC):
    """The base of `Result` and `Analysis`."""

    _stem: str  # what a new folder is called
    _provenance: dict[str, Any] | None = None  # for run.json
    _folder: Path | None = None  # where it was last saved, or read from

    def save(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        report: bool = True,
        overwrite: bool = False,
        figures: str | None = None,
    ) -> Path:
        """Write the tables and `report.html`.

        Parameters
        ----------
        out : str or path, optional
            The folder. By default, a new one in `results`.
        report : bool, default True
            Whether to write `report.html`, and its methods section as `methods.md`.
        overwrite : bool, default False
            Whether to replace earlier results in `out`, which are otherwise refused.
        figures : {"svg", "pdf"}, optional
            Also save each figure of the report as a file of this kind.

        Returns
        -------
        pathlib.Path
            The folder.

        Examples
        --------
        >>> abm.matrix("[0 2; 0.5 0.8]").save("mine", report=False).name
        'mine'
        """
        arguments.figure_format(figures)
        writers = self._writers()
        if self._provenance:
            writers["run.json"] = partial(write_json, self._provenance)
        folder = None if out is None else user_path(out)
        self._record_saving(write_folder(folder, self._stem, writers, overwrite))
        return self._draw(report, figures)  # last, so that the numbers are safe whatever happens

    def _record_saving(self, folder: Path) -> None:
        self._folder = folder

    def _draw(self, report: bool, figures: str | None) -> Path:
        assert self._folder
        if report or figures:
            from abm.report.markup import methods_as_markdown
            from abm.report.page import drawn, page

            write_up = self._write_up(with_figures=True)
            if report:
                versions = (self._provenance or {}).get("versions", package_versions())
                write_file(self._folder / "report.html", page(write_up, versions), overwrite=True)
                methods = methods_as_markdown(write_up, versions)
                write_file(self._folder / METHODS, methods, overwrite=True)
            for number, section in enumerate(write_up.figures if figures else (), start=1):
                name = f"{number}-{folder_name(section.heading.lower())[:40]}.{figures}"
                write_file(self._folder / FIGURES / name, drawn(section, str(figures)), True)
        return self._folder

    def _repr_html_(self) -> str:
        from abm.report.markup import for_notebook

        return for_notebook(self._write_up(with_figures=False))

    @abstractmethod
    def _writers(self) -> dict[str, Writer]: ...

    @abstractmethod
    def _write_up(self, with_figures: bool) -> WriteUp: ...


def folder_stem(command: str, scenario: Scenario) -> str:
    """What a new folder of this command's results is called."""
    return scenario.origin.stem + f"-{command}" * (command != "run")


def new_axes() -> Axes:
    """The axes of a new pyplot figure."""
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").subplots()
