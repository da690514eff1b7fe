# yaml-language-server: $schema=../../schemas/study.schema.json
title: Dogs, and the humans who eat them (Bornaa et al., 2020)
description: The paper's Figure 1. It states no ranges, so each of the 11 parameters of R0 is varied within 25 % of its value.
model: bornaa
seed: 1

sensitivity:
  parameters: [C_d, P_d, P_h, beta_DD, beta_d, delta_d, mu_d, mu_h, sigma_d, gamma, gamma1]
  ranges: 0.25
  samples: 20000
  sobol: 4096
