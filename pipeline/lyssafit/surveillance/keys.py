"""The keys that say how to read a table. They are also the flags of a first fit, so this imports nothing slow."""

from __future__ import annotations

from lyssafit.support.keys import (
    EXPRESSION,
    FLAG,
    NAMES,
    SCALAR,
    TEXT,
    Keys,
    Shape,
    either,
    named,
    one_of,
    several,
    whole,
)

_DATES = ("true", "false", "day_first", "month_first", "year_first", "year_month", "year_week", "split_year", "excel")
_CELL = either(SCALAR, Shape({"type": "null"}))

FLAGS = {
    "time": NAMES("the column of times, the year and month columns, or none"),
    "count_by": one_of(("day", "week", "month", "quarter", "year"))("each row is one case: count them by this"),
    "sheet": TEXT("the sheet of a workbook"),
    "where": named(several(_CELL))("use only these rows"),
    "start": TEXT("when the model starts"),
    "end": TEXT("the last time to use"),
    "period": EXPRESSION("a row's length, such as month; or since_last"),
    "stamp": one_of(("opens", "closes"))("which end of its period a time marks"),
    "unit": one_of(("day", "week", "month", "quarter", "year"))("what numbered times count"),
    "year_starts": whole(1, 12)("the month in which a financial year starts"),
    "dates": one_of(_DATES)("how dates are written"),
    "weeks": one_of(("iso", "mmwr"))("how weeks are numbered"),
    "absent": one_of(("zero", "missing"))("what a period with no row is"),
    "blank": one_of(("zero", "missing"))("what an empty cell of counts is"),
    "screen": FLAG("whether to warn of counts and years that look wrong"),
    "hidden": one_of(("keep", "skip"))("what to do with a workbook's hidden rows"),
    "repeats": one_of(("sum", "mean", "first", "last"))("how to combine rows of one time"),
    "cumulative": FLAG("whether counts are running totals"),
    "series": TEXT("in a long table, the column of series names"),
    "value": TEXT("in a long table, the column of values"),
    "missing": several(_CELL)("cells that mean missing"),
    "replace": named(SCALAR)("cells to read as a value"),
    "round": FLAG("whether to round fractional counts"),
    "decimal": one_of((".", ","))("the decimal mark"),
    "delimiter": TEXT("what separates cells"),
    "encoding": TEXT("the file's encoding"),
    "header": SCALAR("the header's line, or false"),
    "last_row": whole(1)("the last line of data"),
    "columns": NAMES("names for the columns, in order"),
}
DATA = Keys({"file": TEXT, **FLAGS})


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"
