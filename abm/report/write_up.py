"""An analysis in words, tables and figures: one description for the terminal and for the page."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from abm.loading.scenario import Scenario
from abm.report.wording import aligned


@dataclass(frozen=True)
class Section:
    heading: str
    rows: Sequence[Sequence[str]] = ()  # the first is the header
    notes: Sequence[str] = ()
    figure: Callable[[Any], None] | None = None  # draws on a Matplotlib figure
    figure_height: float = 3.8
    is_prose: bool = False  # the cells are words, and go to the left
    in_terminal: bool = True
    in_page: bool = True
    is_folded: bool = False  # a long table, which the page shows only when it is opened
    is_closed: bool = False  # the page shows only the heading, until the reader opens it
    leads: bool = False  # a table that comes before the figures


# What an analysis does with the model, which decides what can be said of its runs.
Use = Literal["projection", "validation", "sensitivity", "calibration", "matrix"]


@dataclass(frozen=True)
class Methods:
    """What a command adds to the methods section. `abm.report.methods` writes the rest."""

    analysis: str  # a work that it cites, as in "(Holm 1979)", joins the references
    purpose: str = ""  # it completes "We used the model to"
    scenario: Scenario | None = None
    use: Use = "projection"


@dataclass(frozen=True)
class WriteUp:
    title: str
    setting: str
    answer: str
    sections: Sequence[Section]
    methods: Methods
    remarks: Sequence[str] = ()  # what a reader must not miss
    scenario: Scenario | None = None  # whose life cycle is drawn
    reading: Section | None = None  # how a user's table was read; it comes before the answer

    @property
    def figures(self) -> list[Section]:
        return [section for section in self.sections if section.figure]

    @property
    def tables(self) -> list[Section]:
        return [section for section in self.sections if section.in_page and not section.figure]

    def as_text(self) -> str:
        opening = [
            f"{self.title}: {self.setting}",
            *tables_as_text([self.reading] if self.reading else []),
            *map(_wrapped, [self.answer, *self.remarks]),
        ]
        return "\n\n".join([*opening, *tables_as_text(self.sections)])


def tables_as_text(sections: Sequence[Section]) -> list[str]:
    parts = []
    for section in sections:
        if section.in_terminal and not section.figure:
            table = [aligned(section.rows, is_prose=section.is_prose)] if section.rows else []
            parts.append("\n".join([section.heading, *table, *map(_wrapped, section.notes)]))
    return parts


def reading_section(reading: Sequence[tuple[str, str]], notes: Sequence[str]) -> Section:
    return Section(
        "How the table was read", [("taken as", "columns"), *reading], notes, is_prose=True
    )


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 96, break_on_hyphens=False, break_long_words=False)
