# yaml-language-server: $schema=../../schemas/study.schema.json
title: An example, with made-up monthly counts
model: ../../models/rabies.yaml
set:
  gamma: 10
  dogs: 400000
  check: log(max(beta / gamma, 1) + 0.03) / (detection * endemic * 50000 / 12)
  iota: incursions / sqrt(dogs / 50000)
seed: 1
process: chain

data: {file: ../../data/cases.csv, time: month}
inputs: {immune: immune}

observe:
  cases: {flow: onset, scale: detection, noise: negative_binomial, dispersion: k}

estimate:
  beta: lognormal(log(1.2 * 30.4375 / 3.08), 0.35)
  endemic: lognormal(log(0.01), 0.5)
  incursions: lognormal(log(0.6), 1.2)
  detection: lognormal(log(0.1), 1.2)
  w: lognormal(log(1/12), 0.8)
  volatility: lognormal(log(0.1), 1)
  C0: lognormal(log(3), 2.5)
  history: lognormal(log(0.2), 1.2)
  k: lognormal(log(10), 1)

fit: {starts: 16}
sampler: {max_steps: 30000}
sensitivity: {ranges: 0.25, samples: 10000}
planning:
  forecast: 24
  scenarios:
    Sustain 70 % immune: {set: {immune: 0.7}}
  levers: {immune: [0, 1]}
