"""Counts with thousands separators, which must be told apart from decimal marks."""

import re

from abm.errors import InputError
from abm.tables.grid import MAYBE_THOUSANDS, is_missing, is_number
from abm.tables.table import Table

GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,'’ ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_OPTION = "Name the file's decimal mark with --decimal point or --decimal comma."
_REWRITE = "Remove the separators, or add a 0 to the end of a decimal."


def without_separators(
    table: Table, column: int, is_mark_given: bool, has_option: bool = True
) -> tuple[list[str], str]:
    """The column's cells, and a note on how any mark before three digits was read.

    `has_option` says whether the command has --decimal, for a message to suggest.
    """
    _refuse_split_numbers(table, column)
    cells, decimal_mark = table.cells(column), table.grid.decimal_mark
    counts = [cell for cell in cells if not table.is_missing(cell)]
    grouped = {cell: found[1] for cell in counts if (found := GROUPED.fullmatch(cell))}
    unclear = [cell for cell in grouped if MAYBE_THOUSANDS.fullmatch(cell)]
    separators = {mark for cell, mark in grouped.items() if cell not in unclear}
    decimals = [c for c in counts if is_number(c) and c not in grouped and re.search("[.,]", c)]
    note = ""
    if unclear and grouped[unclear[0]] not in separators:
        example, mark = unclear[0], grouped[unclear[0]]
        among_large = any(cell.isdecimal() and float(cell) >= 100 for cell in counts)
        is_settled = is_mark_given or decimals
        if mark != decimal_mark and (is_settled or among_large):
            separators.add(mark)
        elif not is_settled and (mark != decimal_mark or among_large):
            raise InputError(
                f"{table.place(table.rows[cells.index(example)], column)}: {example!r} may have a "
                f"decimal mark or a thousands separator. {_OPTION if has_option else _REWRITE}"
            )
        elif not is_settled:
            option = f"give --decimal {'comma' if mark == '.' else 'point'}"
            fix = option if has_option else "remove the separators"
            note = f"Counts such as {example} were read as decimals. If they are thousands, {fix}."
    if is_mark_given or decimals:
        separators.discard(decimal_mark)
    plain = {cell: _ungrouped(cell, mark) for cell, mark in grouped.items() if mark in separators}
    if plain:
        example = next(iter(plain))
        note = f"Counts such as {example} were read as {float(plain[example]):.15g}."
    return [plain.get(cell, cell) for cell in cells], note


def _ungrouped(cell: str, separator: str) -> str:
    """With any decimals as an exponent, which holds whatever the file's decimal mark."""
    whole, *decimals = re.split("[.,]", cell.replace(separator, ""))
    return f"{whole}{decimals[0]}e-{len(decimals[0])}" if decimals else whole


def _refuse_split_numbers(table: Table, column: int) -> None:
    following = table.cells(column + 1) if column + 1 < len(table.header) else []
    spilt = [cell for cell in following if is_number(cell)]
    has_words = any(not (is_number(x) or is_missing(x) or GROUPED.fullmatch(x)) for x in following)
    if spilt and has_words and all(re.fullmatch("[0-9]{3}", cell) for cell in spilt):
        row = table.rows[following.index(spilt[0])]
        raise InputError(
            f"{table.place(row, column)}: a comma may have split {row.cells[column]},{spilt[0]} in "
            "two. Put the number in quotes, or use no thousands separators."
        )
