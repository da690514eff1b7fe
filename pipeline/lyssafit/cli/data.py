"""The command that shows a study's data as they were read. It loads none of the stages."""

from __future__ import annotations

import sys
from argparse import Namespace

from lyssafit.cli.console import tell
from lyssafit.study.data import StudyData
from lyssafit.study.reader import read_study
from lyssafit.support.tables import as_csv


def data(arguments: Namespace) -> None:
    work = StudyData(read_study(arguments.study), arguments.data, arguments.out)
    table = work.tidy()
    tell(work.notes)
    tell(work.observations.warnings, "warning: ")
    sys.stdout.write(as_csv(table))
