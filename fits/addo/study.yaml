# yaml-language-server: $schema=../../schemas/study.schema.json
title: Dogs in Bongo District (Addo, 2012)
description: The three rates of the thesis's Figure 4.2, fitted to synthetic counts of onsets and deaths every tenth of a month.
model: addo_seir
parameter_set: as_simulated
seed: 1
process: ode

synthetic:
  file: ../../data/synthetic/addo.csv
  truth: as_simulated
  times: {start: 0.1, stop: 6, step: 0.1}

observe:
  onsets: {flow: onset, noise: poisson, unit: dogs a period}
  deaths: {flow: death, noise: poisson, unit: dogs a period}

estimate:
  beta: {prior: "lognormal(log(0.2), 1)", start: 0.2}
  nu: {prior: "lognormal(log(0.3), 1)", start: 0.3}
  gamma: {prior: "lognormal(log(0.3), 1)", start: 0.3}

fit: {starts: 16}
sampler: {max_steps: 30000}
sensitivity:
  ranges: 0.25
  samples: 10000
  outputs:
    - R0
    - {peak: I, times: [12]}
    - {value: I, times: {start: 0.25, stop: 6, step: 0.25}}
