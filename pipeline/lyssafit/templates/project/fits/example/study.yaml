# yaml-language-server: $schema=../../schemas/study.schema.json
# DVC can watch only keys that exist, so keep the empty ones.
title: An example, with made-up monthly counts
model: ../../models/endemic_dogs.yaml
parameter_set:
set: {gamma: 10}
seed: 1

data: {file: ../../data/cases.csv, time: month}
synthetic: {}
inputs: {immune: immune}

observe:
  cases: {flow: onset, noise: negative_binomial, dispersion: k}

estimate:
  beta: lognormal(log(12), 0.5)
  iota: lognormal(0, 1.5)
  E0: lognormal(log(3), 1.5)
  k: lognormal(log(2), 1)

fit: {starts: 16}
sampler: {max_steps: 30000}
sensitivity: {ranges: 0.25, samples: 10000}
planning:
  forecast: 24
  scenarios:
    Sustain 70 % immune: {set: {immune: 0.7}}
  levers: {immune: [0, 1]}
chance: {}
