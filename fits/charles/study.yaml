# yaml-language-server: $schema=../../schemas/study.schema.json
title: Humans, dogs and the environment (Charles et al., 2025)
description: All 33 parameters, fitted to data made from the Estimated column of the paper's Table 2 and started at its Baseline column.
model: charles
parameter_set: baseline
seed: 1
process: ode

synthetic:
  file: ../../data/synthetic/charles.csv
  truth: estimated
  times: {start: 1, stop: 100, step: 1}
  noise: 0.05  # Each series' sd, as a share of its mean.

observe:
  S_H: {value: S_H, noise: normal, unit: people}
  E_H: {value: E_H, noise: normal, unit: people}
  I_H: {value: I_H, noise: normal, unit: people}
  R_H: {value: R_H, noise: normal, unit: people}
  S_F: {value: S_F, noise: normal, unit: dogs}
  E_F: {value: E_F, noise: normal, unit: dogs}
  I_F: {value: I_F, noise: normal, unit: dogs}
  S_D: {value: S_D, noise: normal, unit: dogs}
  E_D: {value: E_D, noise: normal, unit: dogs}
  I_D: {value: I_D, noise: normal, unit: dogs}
  R_D: {value: R_D, noise: normal, unit: dogs}
  M: {value: M, noise: normal, unit: PFU/mL}

estimate:
  theta1: lognormal(log(2000), 1)
  tau1: lognormal(log(0.0004), 1)
  tau2: lognormal(log(0.0004), 1)
  tau3: lognormal(log(0.0003), 1)
  beta1: lognormal(log(1/6), 1)
  beta2: lognormal(log(0.54), 1)
  beta3: lognormal(log(1), 1)
  mu1: lognormal(log(0.0142), 1)
  sigma1: lognormal(log(1), 1)
  theta2: lognormal(log(1000), 1)
  kappa1: lognormal(log(0.00006), 1)
  kappa2: lognormal(log(0.00005), 1)
  kappa3: lognormal(log(0.00001), 1)
  gamma: lognormal(log(1/6), 1)
  sigma2: lognormal(log(0.09), 1)
  mu2: lognormal(log(0.067), 1)
  theta3: lognormal(log(1200), 1)
  psi1: lognormal(log(0.0004), 1)
  psi2: lognormal(log(0.0004), 1)
  psi3: lognormal(log(0.0003), 1)
  mu3: lognormal(log(0.067), 1)
  sigma3: lognormal(log(0.08), 1)
  gamma1: lognormal(log(1/6), 1)
  gamma2: lognormal(log(0.09), 1)
  gamma3: lognormal(log(0.05), 1)
  nu1: lognormal(log(0.001), 1)
  nu2: lognormal(log(0.006), 1)
  nu3: lognormal(log(0.001), 1)
  mu4: lognormal(log(0.08), 1)
  rho1: lognormal(log(10), 1)
  rho2: lognormal(log(8), 1)
  rho3: lognormal(log(15), 1)
  C: lognormal(log(0.003), 1)

fit: {starts: 8}
sampler: {max_steps: 30000}
sensitivity: {ranges: 0.25, samples: 10000, outputs: [R0, R0_direct, {outbreak: I_F}]}
published: {file: ../../data/papers/charles_table2.csv, name: table2}

# Section 4 of the paper, at the baseline: Figures 2 to 4 and 9 to 13 are the paths, and 5 to 8 the sweeps.
chance:
  times: {start: 0, stop: 100, step: 1}
  paths: 10000
  method: tau
  # The disease-free state less the infected. The paper prints I_D as a second I_H, and gives no M; we take 0.
  initial:
    {S_H: theta1 / mu1 - 15, E_H: 10, I_H: 5, S_F: theta2 / mu2 - 20, E_F: 20, S_D: theta3 / mu3 - 45, E_D: 40, I_D: 5, M: 0}
  # The paper does not say which values it compares; we halve and double.
  sweeps:
    tau: {parameters: [tau1, tau2, tau3], show: [S_H, E_H, I_H]}
    kappa: {parameters: [kappa1, kappa2, kappa3], show: [S_F, E_F, I_F]}
    psi: {parameters: [psi1, psi2, psi3], show: [S_D, E_D, I_D]}
    nu: {parameters: [nu1, nu2, nu3], show: [M]}
  extinction: {paths: 2000, outbreak: 2000}
