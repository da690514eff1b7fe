"""PRCC of anyone's table of runs."""

from __future__ import annotations

import sys
from argparse import Namespace

from lyssafit.cli.console import tell
from lyssafit.public.runs import prcc_with_notes
from lyssafit.support.tables import as_csv
from lyssafit.surveillance.runs import read_runs


def prcc(arguments: Namespace) -> None:
    table, notes = read_runs(arguments.table, arguments.output, arguments.inputs, arguments.sheet, arguments.decimal)
    result, warnings = prcc_with_notes(table, arguments.output, None, str(arguments.table))
    tell([*notes, *warnings], "warning: ")
    sys.stdout.write(as_csv(result))
