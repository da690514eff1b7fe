"""How time and memory grow with the size of the work.

Each case runs in its own process, so that its peak is its own.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import lyssafit
from measuring import header, row

ROOT = Path(__file__).parents[1]
LINE_LIST = """
model: endemic_dogs
data: {file: dogs.csv, time: onset, count_by: month}
observe: {cases: {flow: onset, noise: poisson}}
"""
LONG_SERIES = """
model: endemic_dogs
set: {{beta: 9}}
synthetic: {{times: {{stop: {size}}}}}
observe: {{cases: {{flow: onset, noise: poisson}}}}
estimate: {{beta: "lognormal(log(8), 0.3)", E0: "lognormal(log(3), 1)"}}
fit: {{starts: 4}}
"""


def line_list(folder, size):
    rng = np.random.default_rng(0)
    onset = np.datetime64("2002-01-01") + rng.integers(0, 7670, size)
    dogs = {
        "id": range(size),
        "village": rng.choice(["Kenokwe", "Sogoti"], size),
        "onset": onset,
        "east": rng.random(size),
    }
    pd.DataFrame(dogs).to_csv(folder / "dogs.csv", index=False)
    (folder / "study.yaml").write_text(LINE_LIST)


def r0_and_prcc(folder, size):
    study = (ROOT / "fits/bornaa/study.yaml").read_text().replace("20000", str(size)).replace("4096", "0")
    (folder / "study.yaml").write_text(study)


def fit_rows(folder, size):
    (folder / "study.yaml").write_text(LONG_SERIES.format(size=size))
    lyssafit.load_study(folder).run("synthesize")


CASES = {
    "Line list, rows": (line_list, "data", 100_000),
    "R0 and PRCC of bornaa, samples": (r0_and_prcc, "sensitivity", 100_000),
    "Fit, data rows": (fit_rows, "fit", 2_000),
}


def work(folder, stage):
    study = lyssafit.load_study(folder)
    started = time.perf_counter()
    study.data() if stage == "data" else study.run(stage, threads=1)
    print(time.perf_counter() - started, peak_megabytes())


def peak_megabytes():
    """Linux hands a parent's peak on to its children in getrusage, but not in /proc."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(prepare, stage, size, repeats):
    with tempfile.TemporaryDirectory() as folder:
        prepare(Path(folder), size)
        runs = [
            subprocess.run([sys.executable, __file__, folder, stage], capture_output=True, text=True, check=True)
            for _ in range(repeats)
        ]
    return min(tuple(map(float, run.stdout.split())) for run in runs)


def main():
    header("Work", "Size", "Seconds", "Peak MB", "Ten times the size: seconds", "Peak MB", "Ratio of times")
    for name, (prepare, stage, size) in CASES.items():
        small, large = measure(prepare, stage, size, 2), measure(prepare, stage, 10 * size, 1)
        row(
            name,
            f"{size:,}",
            f"{small[0]:.2f}",
            f"{small[1]:.0f}",
            f"{large[0]:.2f}",
            f"{large[1]:.0f}",
            f"{large[0] / small[0]:.1f}",
        )


if __name__ == "__main__":
    work(*sys.argv[1:]) if len(sys.argv) > 1 else main()
