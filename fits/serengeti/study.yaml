# yaml-language-server: $schema=../../pipeline/lyssafit/schemas/study.schema.json
# The data are not shipped. They are output/incidence_coverage_model_data_district.csv in the GitHub repository
# boydorr/Serengeti_vaccination_impacts (commit 20e6b91, MIT licence). Put that file in data/, or pass it with --data.
title: Rabid dogs in Serengeti District, 2002 to 2022
description: Monthly cases found by contact tracing, and the estimated immune share of dogs, from Ferguson et al. (2025), PLoS Biology, doi 10.1371/journal.pbio.3002872.
model: endemic_dogs
parameter_set:
set: {}
seed: 1

data: {file: ../../data/incidence_coverage_model_data_district.csv, time: month}
synthetic: {}
inputs: {immune: immune}

observe:
  cases: {flow: onset, noise: negative_binomial, dispersion: k, unit: rabid dogs a month}

estimate:
  beta: lognormal(log(12), 0.5)
  iota: lognormal(0, 1.5)
  E0: lognormal(log(3), 1.5)
  k: lognormal(log(2), 1)

fit: {starts: 16}
sampler: {max_steps: 30000}
sensitivity: {ranges: 0.25, samples: 10000}
planning:
  forecast: 36
  backtest: 12
  scenarios:
    Sustain 40 % immune: {set: {immune: 0.4}}
    Stop vaccinating: {set: {immune: 0}}
  levers: {immune: [0, 1]}
chance: {}
