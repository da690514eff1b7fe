# yaml-language-server: $schema=../../schemas/study.schema.json
title: Confirmed rabies in Ghana, 2002 to 2006
description: Five yearly counts of laboratory-confirmed cases, as given by Addo (2012, chapter 1). Most rabid dogs are never tested, and the share that is has only its prior.
model: rabies
seed: 1
process: chain

data: {file: ../../data/ghana.csv, time: year}

observe:
  cases: {flow: onset, scale: detection, noise: negative_binomial, dispersion: k, unit: cases a year}

estimate:
  beta: lognormal(log(1.2 * 30.4375 / 3.08), 0.35)
  iota: lognormal(0, 1.5)
  detection: lognormal(log(0.1), 1.2)
  check: lognormal(log(0.02), 2.5)
  w: lognormal(log(1/12), 0.8)
  volatility: lognormal(log(0.1), 1)
  C0: lognormal(log(3), 2.5)
  history: lognormal(log(0.2), 1.2)
  k: lognormal(log(10), 1)

fit: {starts: 16}
sampler: {max_steps: 30000}
sensitivity: {ranges: 0.25, samples: 10000}
planning:
  forecast: 3
  levers: {immune: [0, 1]}
