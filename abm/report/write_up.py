"""An analysis in words, tables and figures: one description for the terminal and for the page."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True)
class WriteUp:
    title: str
    setting: str
    answer: str
    sections: Sequence[Section]

    def as_text(self) -> str:
        parts = [f"{self.title}: {self.setting}", _wrapped(self.answer)]
        for section in self.sections:
            if section.in_terminal and not section.figure:
                table = [aligned(section.rows, is_prose=section.is_prose)] if section.rows else []
                parts.append("\n".join([section.heading, *table, *map(_wrapped, section.notes)]))
        return "\n\n".join(parts)


def reading_section(reading: Sequence[tuple[str, str]], notes: Sequence[str]) -> Section:
    return Section(
        "How the table was read", [("taken as", "columns"), *reading], notes, is_prose=True
    )


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 96, break_on_hyphens=False, break_long_words=False)
