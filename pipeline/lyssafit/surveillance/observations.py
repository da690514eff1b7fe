from __future__ import annotations
from dataclasses import dataclass
from lyssafit.arrays import Array

@dataclass(frozen=True, eq=False)
class Periods:
    opens: Array
    closes: Array
    dated: bool = False

    @property
    def times(self) -> Array:
        return self.opens if self.dated else self.closes
