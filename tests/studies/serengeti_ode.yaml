# The Serengeti counts, as an ODE with no check on transmission.
model: endemic_dogs
seed: 1

data: {time: month}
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
