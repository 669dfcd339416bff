"""The ways in which any table may spell a sex, or a number that is a name."""

import re

SEX_WORDS = dict.fromkeys(("f", "female", "♀"), "female") | dict.fromkeys(
    ("m", "male", "♂"), "male"
)


def plain_number(cell: str) -> str:
    """A spreadsheet turns 007 into 7, and pandas turns 12 into 12.0 in a column with gaps."""
    match = re.fullmatch(r"([0-9]+)(?:[.,]00?)?", cell)
    return (match[1].lstrip("0") or "0") if match else cell
