name: rabies
description: For counts of rabid dogs, from a village or a country. Transmission is by chance, and falls where rabies has been.
citation: after Townsend et al., 2013, and Mancy et al., 2022
time_unit: month
individuals: true

# D counts the dogs that died of rabies lately. Where they are many, susceptible dogs run short locally, and people
# kill or tie up dogs (Mancy et al., 2022). Without such a check, steady counts could only mean an R0 of 1 or less.
compartments:
  E: C0 * dogs / 50000 / detection / sigma
  I: C0 * dogs / 50000 / detection / gamma
  D: history * C0 * dogs / 50000 / detection / w
infected: [E, I]
disease_free: {D: 0}

parameters:
  beta: {value: 1.2 * 30.4375 / 3.08, unit: 1/month, description: Transmission}
  sigma: {value: 30.4375 / 22.1, unit: 1/month, description: Onset}  # After 22.1 days (Anderson et al., 2019).
  gamma: {value: 30.4375 / 3.08, unit: 1/month, description: Death of rabid dogs}  # After 3.08 days (the same).
  dogs: {value: 50000, bounds: [1, .inf], unit: dogs, description: Number of dogs}
  iota: {value: 1, unit: dogs/month, description: "Infections from outside, for every 50,000 dogs"}
  immune: {value: 0, bounds: [0, 1], description: Immune share of dogs}
  detection: {value: 0.1, bounds: [0, 1], description: Share of rabid dogs that are counted}
  check: {value: 0.02, unit: month, description: Fall in transmission with each recent case a month}
  w: {value: 1/12, unit: 1/month, description: Fading of the check on transmission}
  volatility: {value: 0.1, unit: month^0.5, description: Chance swings in transmission}
  C0: {value: 3, unit: dogs/month, description: "Counted cases at the start, for every 50,000 dogs"}
  history: {value: 0.2, description: Cases before the data as a share of those at the start}

derived:
  size: dogs / 50000
  recent: detection * w * D / size  # On the scale of the data, so that one prior suits any detection.

flows:
  infection: {to: E, rate: beta * (1 - immune) * exp(-check * recent) * I, role: infection, noise: volatility}
  import: {to: E, rate: iota * size, role: import}
  onset: {from: E, to: I, rate: sigma * E}
  death: {from: I, to: D, rate: gamma * I}
  fading: {from: D, rate: w * D}

# What `lyssafit run --data FILE` observes, estimates and asks. The manual gives the reason for each prior.
defaults:
  process: chain
  inputs: [immune]
  observe: {flow: onset, scale: detection, noise: negative_binomial, dispersion: k}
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
  vary: {beta: pooled, iota: pooled, check: pooled, k: pooled, C0: separate, history: separate}
  planning:
    forecast: 12
    levers: {immune: [0, 1]}
