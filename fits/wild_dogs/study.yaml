# yaml-language-server: $schema=../../schemas/study.schema.json
title: African wild dogs (Chapwanya and Dumani, 2022)
description: Transmission, culling and births, fitted to synthetic quarterly surveys of one outbreak and the recovery from it.
model: wild_dogs
set: {k: 2}  # Near the densities that the paper quotes. At its k of 10, an outbreak is over within weeks.
seed: 1
process: ode

synthetic:
  file: ../../data/synthetic/wild_dogs.csv
  truth: {beta_i: 79, delta: 10, a: 1}
  times: {start: 0.25, stop: 10, step: 0.25}

observe:
  density: {value: s + e + i, noise: lognormal, sd: 0.1, unit: dogs per unit area}
  culled: {flow: culling, noise: normal, sd: 0.005, unit: dogs per unit area a quarter}

estimate:
  beta_i: {prior: "lognormal(log(60), 0.5)", start: 60}
  delta: {prior: "lognormal(log(6), 0.7)", start: 6}
  a: {prior: "lognormal(log(0.9), 0.3)", start: 0.9}

fit: {starts: 16}
sampler: {max_steps: 30000}
sensitivity: {ranges: 0.25, samples: 10000}
planning:
  forecast: 20
  scenarios:
    Cull five times as fast: {set: {delta: 5 * delta}}
  levers: {delta: [0, 200]}
