name: endemic_dogs
description: For routine surveillance counts, from a dog population in which rabies hardly depletes the susceptibles.
caution: To plan vaccination, fit the built-in model `rabies` instead. It has chance in transmission, and a check on it.
time_unit: month
individuals: true

compartments: {E: E0, I: E0 * sigma / gamma}
infected: [E, I]

parameters:
  beta: {value: 12, unit: 1/month, description: Transmission}
  sigma: {value: 1.1, unit: 1/month, description: Onset}
  gamma: {value: 10, unit: 1/month, description: Death of rabid dogs}
  iota: {value: 1, unit: dogs/month, description: Infections from outside}
  immune: {value: 0, bounds: [0, 1], description: Immune share of dogs}
  E0: {value: 3, unit: dogs, description: Incubating dogs at the start}

flows:
  infection: {to: E, rate: beta * (1 - immune) * I, role: infection}
  import: {to: E, rate: iota, role: import}
  onset: {from: E, to: I, rate: sigma * E}
  death: {from: I, rate: gamma * I}

# What `lyssafit run --model endemic_dogs` observes, estimates and asks.
defaults:
  observe: {flow: onset, noise: negative_binomial, dispersion: k}
  estimate:
    beta: lognormal(log(12), 0.5)
    iota: lognormal(0, 1.5)
    E0: lognormal(log(3), 1.5)
    k: lognormal(log(2), 1)
  planning:
    forecast: 12
    levers: {immune: [0, 1]}
