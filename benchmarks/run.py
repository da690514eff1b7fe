"""Every benchmark, as the tables of docs/performance.md. Name some to run only those."""

import subprocess
import sys
from pathlib import Path

BENCHMARKS = (
    "commands",
    "solver",
    "sampler",
    "hard_posteriors",
    "chain",
    "filters",
    "scaling",
    "places",
    "pooled_calibration",
    "coupling",
    "forecasts",
    "advice",
    "petab_fits",
)

if __name__ == "__main__":
    # Each has its own process, so that no peer's threads or memory outlive it.
    for name in sys.argv[1:] or BENCHMARKS:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
