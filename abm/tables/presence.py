"""Surveys of presence, from a wide table (a column for each visit) or a long one (a row)."""

from collections.abc import Sequence

from abm.errors import InputError
from abm.tables.long_surveys import read_long
from abm.tables.survey_headers import survey_columns
from abm.tables.table import Table
from abm.tables.times import TIME_HEADINGS
from abm.tables.visits import Surveys, presence_of
from abm.tables.wide_surveys import read_wide


def read_surveys(
    table: Table,
    *,
    columns: Sequence[str] | None,
    times: Sequence[float] | None,
    group: str | None,
    site: Sequence[str] | None,
    time: str | None,
    value: str | None,
) -> Surveys:
    group_column = None if group is None else table.column(group)
    looks_long = (
        table.columns_named(*TIME_HEADINGS, "survey") and not survey_columns(table, presence_of)[1:]
    )
    if time or value or site or (looks_long and not columns and not times):
        if columns or times:
            raise InputError(
                "--columns and --times are for a wide table; --site, --time and --value for a "
                "long one."
            )
        return read_long(table, group_column, site, time, value)
    return read_wide(table, group_column, columns, times)
