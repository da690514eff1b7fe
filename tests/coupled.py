"""Places that infect one another at once and in continuous time, simulated apart from lyssafit's engine."""

import numba
import numpy as np
import pandas as pd

SIGMA, GAMMA, LOSS, STEPS = 1.4, 10.0, 0.83 / 12, 200
MODEL = f"""
time_unit: month
individuals: true
compartments: {{E: 2, I: 0}}
infected: [E, I]
parameters:
  beta: 12
  iota: 0.2
  dogs: 5000
  detection: {{value: 0.8, bounds: [0, 1]}}
  immune: {{value: 0, bounds: [0, 1]}}
flows:
  infection: {{to: E, rate: beta * (1 - immune) * I * exp(-100 * E / dogs), role: infection}}
  import: {{to: E, rate: iota, role: import}}
  onset: {{from: E, to: I, rate: {SIGMA} * E}}
  death: {{from: I, rate: {GAMMA} * I}}
"""
STUDY = """
model: model.yaml
seed: {seed}
process: {process}
data: {{file: cases.csv, time: month}}
places: {{column: place, coupling: {coupling}}}
map: centres.csv
set: {{dogs: {{column: dogs}}}}
inputs: {{immune: immune}}
observe: {{cases: {{flow: onset, scale: detection, noise: negative_binomial, dispersion: k}}}}
estimate:
  beta: lognormal(log(12), 0.15)
  iota: lognormal(log(0.2), 0.5)
  k: lognormal(log(20), 0.7)
sampler: {{starts: 4}}
"""
# The simulator's places draw infection by their dogs. A fit that is not told so has another kernel.
HOSTS = "planning: {campaigns: {lever: immune, population: dogs, births: 0.5 / 1 year, waning: 0.33 / 1 year}}"


def kernel(centres, dogs, distance):
    apart = np.linalg.norm(centres[:, None] - centres, axis=2)
    pulls = dogs * np.exp(-apart / distance) * (apart > 0)
    return pulls / pulls.sum(axis=1, keepdims=True)


@numba.njit
def simulate(rng, state, mixing, dogs, beta, iota, immune):
    """Each month's onsets in each place. A rabid dog of place k bites in place j for the share mixing[k, j]."""
    onsets, dt = np.zeros(immune.shape), 1 / STEPS
    for month in range(len(immune)):
        for _ in range(STEPS):
            present = state[1].astype(np.float64) @ mixing
            for j in range(len(dogs)):
                pressure = beta * (1 - immune[month, j]) * present[j] * np.exp(-100 * state[0, j] / dogs[j])
                # A dog's mean stay is that of continuous time if it leaves with the probability of rate times dt.
                began, died = rng.binomial(state[0, j], SIGMA * dt), rng.binomial(state[1, j], GAMMA * dt)
                state[0, j] += rng.poisson((pressure + iota) * dt) - began
                state[1, j] += began - died
                onsets[month, j] += began
    return onsets


def make(folder, rng, places=9, months=96, beta=12.0, iota=0.2, k=20.0, share=0.3, distance=10.0):
    """Places about 10 km apart, each with a campaign in some years. Writes the model, the table and the map."""
    side = int(np.ceil(np.sqrt(places)))
    centres = 10.0 * np.column_stack(np.divmod(np.arange(places), side)) + rng.uniform(-2, 2, (places, 2))
    dogs, names = rng.uniform(3000, 9000, places).round(), [f"Place {index + 1}" for index in range(places)]
    immune = np.zeros((months + 1, places))
    for month in range(months):
        reached = rng.uniform(0.2, 0.8, places) * (rng.random(places) < 0.04)
        immune[month + 1] = np.maximum(immune[month] * np.exp(-LOSS), reached)
    immune, state = immune[1:].round(4), np.tile([[2], [0]], places)
    mixing = (1 - share) * np.eye(places) + share * kernel(centres, dogs, distance)
    onsets = simulate(rng, state, mixing, dogs, beta, iota, immune)
    table = pd.DataFrame(
        {
            "place": np.tile(names, months),
            "month": np.repeat(1 + np.arange(months), places),
            "cases": rng.poisson(0.8 * onsets * rng.gamma(k, 1 / k, onsets.shape)).ravel(),
            "immune": immune.ravel(),
            "dogs": np.tile(dogs, months),
        }
    )
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "cases.csv", index=False)
    where = {"name": names, "easting": 1000 * centres[:, 0], "northing": 1000 * centres[:, 1]}
    pd.DataFrame(where).to_csv(folder / "centres.csv", index=False)
    (folder / "model.yaml").write_text(MODEL)
    return table, centres, dogs


def write_study(folder, coupling="distance", process="chain", seed=1, more=HOSTS):
    (folder / "study.yaml").write_text(STUDY.format(coupling=coupling, process=process, seed=seed) + more)
    return folder
