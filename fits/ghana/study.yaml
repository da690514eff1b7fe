# yaml-language-server: $schema=../../pipeline/lyssafit/schemas/study.schema.json
title: Confirmed rabies in Ghana, 2002 to 2006
description: Five yearly counts of laboratory-confirmed cases, as given by Addo (2012, chapter 1). Cases that were never tested are not modelled.
model: endemic_dogs
parameter_set:
set: {}
seed: 1

data: {file: ../../data/ghana.csv, time: year}
synthetic: {}
inputs: {}

observe:
  cases: {flow: onset, noise: poisson, unit: cases a year}

estimate:
  beta: lognormal(log(12), 0.5)
  iota: lognormal(0, 1.5)
  E0: lognormal(log(3), 1.5)

fit: {starts: 16}
sampler: {max_steps: 30000}
sensitivity: {ranges: 0.25, samples: 10000}
planning:
  forecast: 3
  levers: {immune: [0, 1]}
chance: {}
