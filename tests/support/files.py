"""One table in the forms in which people save it."""

import csv
import io
from pathlib import Path

import openpyxl


def _text(rows, delimiter=",", **options):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, **{"lineterminator": "\n"} | options).writerows(rows)
    return buffer.getvalue()


def _each(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def _workbook(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.create_sheet("Notes").append(["Collected in spring"])
    for row in [["My table"], [], *rows]:
        book.worksheets[0].append([None, *row])
    book.save(buffer)
    return buffer.getvalue()


FORMS = {
    "clean": _text,
    "byte-order mark": lambda rows: _text(rows).encode("utf-8-sig"),
    "utf-16 tsv": lambda rows: _text(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "windows-1252": lambda rows: ("Relevé\n" + _text(rows)).encode("cp1252"),
    "semicolons": lambda rows: _text(_each(rows, lambda x: str(x).replace(".", ",")), ";"),
    "title and note": lambda rows: f"Table 2: what we found\n\n{_text(rows)}\nSource: ours\n",
    "empty rows": lambda rows: _text(rows).replace("\n", ",,\n,,,\n"),
    "stray spaces": lambda rows: _text(_each(rows, " {}\u00a0".format)),
    "upper-case header": lambda rows: _text([[str(name).upper() for name in rows[0]], *rows[1:]]),
    "R's row names": lambda rows: _text(
        [[str(number or ""), *row] for number, row in enumerate(rows)], quoting=csv.QUOTE_NONNUMERIC
    ),
    "R's write.table": lambda rows: _text(
        [rows[0], *([str(number), *row] for number, row in enumerate(rows[1:], start=1))],
        " ",
        quoting=csv.QUOTE_NONNUMERIC,
    ),
    "xlsx": _workbook,
}


def saved(rows, form="clean"):
    content, path = FORMS[form](rows), Path("table.xlsx" if form == "xlsx" else "table.csv")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
