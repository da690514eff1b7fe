"""What making data comes to."""

from __future__ import annotations

import os
from dataclasses import replace

from lyssafit.results.inference import SynthesisResult


def tell(result: SynthesisResult) -> SynthesisResult:
    rows, columns = result.table.shape
    return replace(result, lines=(f"{rows} rows of {columns - 1} series in {os.path.normpath(result.path)}",))
