name: sir
description: The SIR model of a closed population, at the values of influenza in an English boarding school in 1978.
citation: Kermack and McKendrick (1927); the outbreak is reported in BMJ 1978;1:578
time_unit: day
individuals: true

compartments: {S: N - I0, I: I0, R: 0}
infected: [I]

parameters:
  beta: {value: 1.74, unit: 1/day, description: Transmission}
  gamma: {value: 0.54, unit: 1/day, description: Recovery}
  N: {value: 763, unit: people, description: Population}
  I0: {value: 1, unit: people, description: Infectious people at the start}

flows:
  infection: {from: S, to: I, rate: beta * S * I / N, role: infection}
  recovery: {from: I, to: R, rate: gamma * I}

disease_free: {S: N}

# What `lyssafit run --model sir` observes and estimates: new infections. Give the population with --set N=...
defaults:
  observe: {flow: infection, noise: negative_binomial, dispersion: k}
  estimate:
    beta: lognormal(log(1), 1)
    gamma: lognormal(log(0.3), 1)
    I0: lognormal(0, 1)
    k: lognormal(log(5), 1)
