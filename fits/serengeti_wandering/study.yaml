# yaml-language-server: $schema=../../schemas/study.schema.json
# The same data as ../serengeti/study.yaml, which says where to get them.
title: Rabid dogs in Serengeti District, with transmission that wanders
description: Monthly cases found by contact tracing, and the estimated immune share of dogs, from Ferguson et al. (2025), PLoS Biology, doi 10.1371/journal.pbio.3002872.
model: rabies
seed: 1
process: chain

data: {file: ../../data/incidence_coverage_model_data_district.csv, time: month}
inputs:
  immune: immune
  beta: {random_walk: {sd: wander}}

observe:
  cases: {flow: onset, scale: detection, noise: negative_binomial, dispersion: k, unit: rabid dogs a month}

estimate:
  beta: lognormal(log(1.2 * 30.4375 / 3.08), 0.35)
  iota: lognormal(0, 1.5)
  detection: uniform(0.6, 0.96)  # The range for contact tracing.
  check: lognormal(log(0.02), 2.5)
  w: lognormal(log(1/12), 0.8)
  volatility: lognormal(log(0.1), 1)
  C0: lognormal(log(3), 2.5)
  history: lognormal(log(0.2), 1.2)
  wander: lognormal(log(0.01), 1)
  k: lognormal(log(10), 1)

fit: {starts: 16}
sampler: {max_steps: 30000}
sensitivity: {ranges: 0.25, samples: 10000}
planning:
  forecast: 36
  scenarios:
    Sustain 40 % immune: {set: {immune: 0.4}}
    Stop vaccinating: {set: {immune: 0}}
  levers: {immune: [0, 1]}
