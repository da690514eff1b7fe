"""The keys of `data` that are also flags of a first fit. The command line reads this, so it imports nothing."""

ONE, SEVERAL, PAIRS = range(3)

FLAGS = {
    "time": (SEVERAL, "COLUMN", "the column of times, the year and month columns, or none"),
    "count_by": (ONE, "PERIOD", "each row is one case: count them by day, week, month, quarter or year"),
    "sheet": (ONE, "NAME", "the sheet of a workbook"),
    "where": (PAIRS, "COLUMN=VALUE", "use only these rows"),
    "start": (ONE, "TIME", "when the model starts"),
    "end": (ONE, "TIME", "the last time to use"),
    "period": (ONE, "LENGTH", "a row's length, such as month"),
    "dates": (ONE, "FORM", "how dates are written, such as day_first"),
    "weeks": (ONE, "SYSTEM", "iso or mmwr"),
    "absent": (ONE, "MEANING", "whether a period with no row is zero or missing"),
    "hidden": (ONE, "CHOICE", "whether to keep or skip a workbook's hidden rows"),
    "repeats": (ONE, "HOW", "how to combine rows of one time: sum, mean, first or last"),
    "cumulative": (ONE, "BOOLEAN", "whether counts are running totals"),
    "series": (ONE, "COLUMN", "in a long table, the column of series names"),
    "value": (ONE, "COLUMN", "in a long table, the column of values"),
    "missing": (SEVERAL, "TEXT", "cells that mean missing"),
    "replace": (PAIRS, "TEXT=VALUE", "cells to read as a value"),
    "round": (ONE, "BOOLEAN", "whether to round fractional counts"),
    "decimal": (ONE, "MARK", "the decimal mark"),
    "delimiter": (ONE, "MARK", "what separates cells"),
    "encoding": (ONE, "NAME", "the file's encoding"),
    "header": (ONE, "LINE", "the header's line, or false"),
    "last_row": (ONE, "LINE", "the last line of data"),
    "columns": (SEVERAL, "NAME", "names for the columns, in order"),
}


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"
