# What the papers print, and how to recompute each value. `why` is shown only where ours differs.
# `within` is a relative margin, for values that are read off a figure or worked by hand from rounded ones.

Charles et al. (2025):
  - where: Table 2, Estimated
    compute: result
    quantity: fit to noise-free data
    file: ../../fits/charles/table2.csv
    column: exact
    printed: {file: charles_table2.csv, column: estimate}
    within: 1e-4
    why: Each psi and its rho enter only as psi/(1+rho), so no fit can recover them apart. Their ratio does come back.
  - where: Table 2, mean
    compute: result
    quantity: mean of the baseline and the estimate
    file: ../../fits/charles/table2.csv
    column: rule_mean
    printed: {file: charles_table2.csv, column: mean}
    within: 1e-6
    why:
      sigma1: A zero is dropped from 1.003166.
      psi3: The baseline is printed in place of the mean.
      gamma3: The estimate is printed in place of the mean.
  - where: Table 2, sd
    compute: result
    quantity: sd of the baseline and the estimate
    file: ../../fits/charles/table2.csv
    column: rule_sd
    printed: {file: charles_table2.csv, column: sd}
    within: 0.01
    why:
      theta1: A 4 is doubled in 4.679553.
      beta2: &rule The other rows are the sd of the baseline and the estimate. This one is not, and no other rule is given.
      beta3: *rule
      mu2: Two digits are swapped in 5.18e-4.
      mu3: The sd of sigma3, in the next row, is repeated.
  - where: Theorem 4
    model: charles
    compute: stability
    set: {C: 30, kappa1: 1e-6, kappa2: 1e-6, psi1: 1e-6, psi2: 1e-6}
    note: at values that give 0 < R0 < 1
    printed: {disease_free: unstable}
    why: The theorem says stable for R0 < 0 and unstable otherwise. It means R0 < 1.
  - where: Theorems 4 and 5
    model: charles
    compute: stability
    note: at the baseline, where R0 > 1
    printed: {disease_free: unstable, endemic: stable}
  - where: Table 1
    model: charles
    compute: rate
    initial: {I_D: 100, R_D: 10}
    note: the printed formula, with I_D = 100 and R_D = 10
    formulas: {}
    printed: {death_I_D: gamma3 * R_D, waning_D: 0, death_R_D: mu3 * R_D, rabies_death_D: sigma3 * I_D, shedding_D: nu3 * I_D}
    why:
      death_I_D: The rate of waning, gamma3 R_D, is printed in place of mu3 I_D.
      waning_D: Table 1 has no event for the waning of R_D, though equations (1) and (17) have it.
  - where: Matrix (31)
    model: charles
    compute: expectation
    note: the printed formula, at the baseline
    within: 1e-4  # The paper takes M / (M + C) as 1, which moves an entry by less than this.
    formulas:
      l1: tau1 * S_H
      l2: psi1 / (1 + rho1) * S_D
      l3: kappa1 * S_F
      l4: psi2 / (1 + rho2) * S_D
      l5: tau2 * S_H
      l6: kappa2 * S_F
      l7: psi3 / (1 + rho3) * S_D
      l8: tau3 * S_H
      l9: kappa3 * S_F
      J1: l1 + l2 + l3 + sigma2 + mu2 + nu2
      J2: l4 + l5 + l6 + sigma3 + mu3 + nu3
      J3: l7 + l8 + l9 + mu4
    printed:
      E_H to I_H: beta1 / (beta1 + beta2 + mu1)
      I_H to I_H: nu1 / (nu1 + sigma1 + mu1)
      I_H to M: nu1 / (nu1 + mu1 + sigma1)
      E_F to I_F: gamma / (gamma + mu2)
      I_F to E_H: l1 / J1
      I_F to E_F: l3 / J1
      I_F to I_F: (l1 + l2 + l3 + nu2) / J1
      I_F to E_D: l4 / J1
      I_F to M: nu2 / J1
      E_D to I_D: gamma1 / (gamma1 + gamma2 + mu3)
      I_D to E_H: l5 / J2
      I_D to E_F: l6 / J2
      I_D to E_D: l4 / J2
      I_D to I_D: (l4 + l5 + l6 + nu3) / J2
      I_D to M: nu3 / J2
      M to E_H: l8 / J3
      M to E_F: l9 / J3
      M to E_D: l7 / J3
      M to M: l9 / J3
    why:
      I_F to E_D: The rate from I_D (lambda 4) is printed in place of that from I_F (lambda 2).
      M to M: M outlives all three kinds of infection that it causes, but only one is counted.
  - {where: Section 3.5, model: charles, compute: outbreak_possible, note: "R0 > 1, at the baseline", printed: {I_F: "yes", I_D: "yes", M: "yes"}}
  - where: Section 3.5
    model: charles
    set: {kappa1: 1e-6, kappa2: 1e-6, psi1: 1e-6, psi2: 1e-6}
    compute: outbreak_possible
    note: "with little direct transmission, where R0 is still over 60"
    printed: {M: "yes"}
    why: The paper says that the two thresholds coincide. R0 takes the slope of M / (M + C) at zero, which is 334 times its value for one whole unit of M.

Bornaa et al. (2020):
  - where: Equation (9)
    model: bornaa
    compute: disease_free
    note: the printed formula
    formulas: &roots
      b: P_d * gamma + P_h * gamma1 - mu_h * mu_d
      root: sqrt(b^2 + 4 * gamma1 * mu_h * mu_d * P_h)
      psi3: mu_d + C_d + beta_DD
      psi4: mu_d + sigma_d + C_d
    printed: {S_d: 2 * mu_h * P_d / (b + 2 * mu_h * mu_d + root), S_h: (b + root) / (2 * gamma1 * mu_h)}
  - where: Equation (10)
    model: bornaa
    compute: r0
    note: the printed formula
    formulas: *roots
    printed: {R0: S_d * beta_d * (1 - delta_d) * (gamma1 * S_h + beta_DD + psi4) / ((gamma1 * S_h + psi4) * (gamma1 * S_h + psi3))}
  - where: Table 2
    model: bornaa
    compute: elasticity
    printed:
      {C_d: -0.009, P_d: -2.010, P_h: -0.0143, beta_DD: -0.012, beta_d: 1.000, delta_d: -1.000, mu_d: 1.056,
       mu_h: 3.024, sigma_d: -0.011, gamma: -3.967, gamma1: 0.943}
    why: Table 2 does not follow from the paper's own R0, equation (10), at the values of equation (29).
  - where: Finding (ii)
    compute: result
    quantity: PRCC
    file: ../../fits/bornaa/prcc.csv
    column: prcc
    printed: {beta_d: +, P_d: +, beta_DD: +, sigma_d: +, mu_h: +, mu_d: "-", delta_d: "-", C_d: "-", gamma1: "-"}
    why: Faster onset and faster death both shorten the time in which a dog infects, so each lowers R0. The paper's own Table 2 has both negative.
  - where: Theorem 3, Figure 2(a)
    model: bornaa
    compute: stability
    note: R0 < 1
    printed: {disease_free: stable}
  - where: Theorems 3 and 4, Figure 2(b)
    model: bornaa
    set: {beta_d: 0.3}
    compute: stability
    note: R0 > 1
    printed: {disease_free: unstable, endemic: stable}
  - where: Finding (iv)
    model: bornaa
    compute: bifurcation
    range: [0.01, 1]
    note: the paper allows either, and infers a stable endemic state from this one
    printed: {beta_d: forward}

Chapwanya and Dumani (2022):
  - where: Section 4, Figure 4(b)
    model: wild_dogs
    compute: r0
    note: at Table 1
    printed: {R0_direct: 10.21}
    why: &culling Table 1 gives delta = 10, but this was computed with delta = 1.
  - where: Section 4, Figure 4(b)
    model: wild_dogs
    parameter_set: as_calculated
    compute: r0
    note: delta = 1
    printed: {R0_direct: 10.21}
  - where: Section 4, Figure 4(a)
    model: wild_dogs
    set: {delta: 1, beta_i: 15}
    compute: r0
    note: delta = 1, beta_i = 15
    printed: {R0_direct: 1.939}
  - where: Figure 4(a)
    model: wild_dogs
    set: {delta: 1, beta_i: 15, beta_p: 0}
    compute: stability
    note: direct R0 1.939
    printed: {endemic: stable}
  - where: Figure 4(b)
    model: wild_dogs
    set: {delta: 1, beta_p: 0}
    compute: stability
    note: direct R0 10.21
    printed: {endemic: unstable}
  - where: Table 2
    model: wild_dogs
    compute: elasticity
    note: at Table 1
    printed: &indices
      {mu: -0.04375, alpha: -0.9799, sigma: 0.03704, xi: 0.007849, delta: -0.01342, beta_i: 0.9922,
       beta_p: 0.007849, k: 1, gamma: 0.007849}
    why:
      mu: *culling
      alpha: *culling
      delta: *culling
      gamma: &sign The minus sign is lost. Faster decay of the virus lowers R0, as the paper's own formula shows.
  - where: Table 2
    model: wild_dogs
    parameter_set: as_calculated
    compute: elasticity
    note: delta = 1
    printed: *indices
    why: *sign
  - {where: Figures 2 and 3, model: wild_dogs, compute: hopf, range: [0, 10], note: nu = 0, printed: {delta: exists}}
  - {where: Figure 3, model: wild_dogs, set: {nu: 0.1}, compute: hopf, range: [0, 10], note: nu = 0.1, printed: {delta: exists}}
  - {where: Theorem 5, model: wild_dogs, parameter_set: reduced, compute: hopf, range: [0, 10], note: beta_p = 0, printed: {delta: exists}}
  - {where: Proposition 1, model: wild_dogs, compute: bifurcation, range: [1, 79], printed: {beta_i: forward}}

Addo (2012):
  - {where: Section 4.1.1, model: addo_seir, compute: r0, within: 0.001, printed: {R0: 1.3267}}
  - {where: Section 4.1.4, model: addo_seir, compute: herd_immunity, within: 0.001, printed: {R0: 0.2463}}
  - {where: Section 4.2.1, model: addo_seir, set: {beta: 1.908e-3}, note: beta = 1.908e-3, compute: r0, printed: {R0: 0.8321}}
  - {where: Section 4.2.1, model: addo_seir, set: {gamma: 3.9293e-3}, note: gamma = 3.9293e-3, compute: r0, printed: {R0: 0.7741}}
  - {where: Section 4.2.1, model: addo_seir, compute: threshold, range: [0.001, 0.01], printed: {beta: 2.293e-3, gamma: 3.0417e-3}}
  - where: Section 4.2.5
    model: addo_seir
    compute: elasticity
    printed: {gamma: +}
    why: It says that a greater gamma makes R0 exceed 1. Section 4.2.1 has it right, with R0 below 1.
  - where: Section 4.1.2
    model: addo_vaccination
    compute: r0
    printed: {R0: 0.3755}
    why: &at_one >-
      The thesis takes R0 with one susceptible dog, and not at its own disease-free state, and it works with epsilon
      4.9167e-5 in place of Table 4.1's 4.9167e-3. So its conclusion that this vaccination rate ends transmission does not hold.
  - where: Section 4.1.2
    model: addo_vaccination
    parameter_set: as_calculated
    compute: disease_free
    note: the thesis's formula, with the values that it works with
    printed: {"beta * nu / ((alpha + mu + nu) * (mu + epsilon))": 0.3755}
  - {where: Section 4.2.2, model: addo_vaccination, set: {beta: 8.802e-3}, note: beta = 8.802e-3, compute: r0, printed: {R0: 1.0897}, why: *at_one}
  - {where: Section 4.2.2, model: addo_vaccination, compute: threshold, range: [1e-5, 0.01], printed: {beta: 8.102e-3}, why: *at_one}
  - where: Section 4.1.3.1
    model: addo_vaccination
    compute: disease_free
    printed: {S: 37.5085, R: 48.6233}
    why: The thesis works with kappa 1.9177e-6 in place of Table 4.1's 1.9177e-3.
  - where: Section 4.1.3.1
    model: addo_vaccination
    parameter_set: as_calculated
    compute: disease_free
    note: kappa = 1.9177e-6
    within: 0.001
    printed: {S: 37.5085, R: 48.6233}
  - {where: Section 4.1.3.1, model: addo_vaccination, compute: stability, printed: {disease_free: unstable}}
  - where: Section 4.1.3.1
    model: addo_vaccination
    compute: eigenvalue
    of: disease_free
    note: disease-free
    printed: {1: -2.835e-3, 2: -4.91e-3, 3: -4.91e-3, 4: -2.8353}
    why: &jacobian The thesis's Jacobian has beta where beta S belongs, and its polynomial is expanded with slips.
  - {where: Section 4.2.2.1, model: addo_vaccination, compute: stability, printed: {disease_free: stable}, why: *jacobian}
  - where: Section 4.2.2.1
    model: addo_vaccination
    compute: eigenvalue
    of: disease_free
    note: disease-free
    printed: {1: -1.4741e-3, 2: -6.7734e-3, 3: -6.7734e-3}
    why: *jacobian
  - where: Section 4.1.3.2
    model: addo_seir
    compute: disease_free
    printed: {S: 0.7539}
    why: Any S is steady when no dog is infected. The printed gamma/beta is the threshold population, and R0 is taken at S = 1.
  - {where: Section 4.1.3.2, model: addo_seir, compute: stability, printed: {disease_free: unstable}}
  - where: Section 4.1.3.2
    model: addo_seir
    compute: eigenvalue
    of: disease_free
    note: disease-free
    printed: {1: 8.6118e-9, 2: -4.306e-9, 3: -4.306e-9, 4: -3.814e-3}
    why: The thesis uses lambda for both the latency rate and the eigenvalue, and merges the two.
  - where: Section 4.1.3.3
    model: addo_vaccination
    compute: endemic
    printed: {S: 2.6630, I: -1.3104e-3}
    why:
      S: The thesis works with epsilon 4.9167e-5 in place of Table 4.1's 4.9167e-3.
      I: A number of dogs cannot be negative. Equation (3.19) does not solve the model's steady state.
  - {where: Section 4.1.3.3, model: addo_vaccination, compute: stability, printed: {endemic: stable}}
  - where: Section 4.1.3.3
    model: addo_vaccination
    compute: eigenvalue
    of: endemic
    note: endemic
    printed: {1: -1.0253e-9, 2: -7.8e-3, 3: -7.8e-3}
    why: The thesis evaluates them at its negative I, and leaves R out of the Jacobian.
  - where: Section 4.1.3.4
    model: addo_seir
    compute: stability
    printed: {endemic: unstable}
    why: A closed population in which every rabid dog dies has no endemic equilibrium, so the eigenvalues printed there belong to none.
  - where: Figure 4.2
    model: addo_seir
    initial: {S: 500, I: 1}
    compute: peak
    until: 6
    note: at Table 4.1
    within: 0.1
    printed: {E: 450, I: 170}
    why: The curves need every rate a hundred times that of Table 4.1.
  - {<<: &one {model: addo_seir, parameter_set: as_simulated, until: 6, within: 0.1, note: rates times 100}, where: Figure 4.2, compute: peak, printed: {E: 450, I: 170}}
  - {<<: *one, where: Figure 4.2, compute: final, printed: {E: 160, R: 170}}
  - {<<: *one, where: Figure 4.1, initial: {S: 500, I: 0}, compute: final, printed: {S: 500, E: 0, I: 0, R: 0}}
  - {<<: *one, where: Figure 4.3, initial: {S: 500, I: 10}, compute: peak, printed: {E: 470, I: 182}}
  - {<<: *one, where: Figure 4.3, initial: {S: 500, I: 10}, compute: final, printed: {E: 150, R: 200}}
  - where: Figure 4.4
    model: addo_vaccination
    initial: {S: 500, I: 0, R: 0}
    compute: final
    until: 6
    printed: {S: 500}
    why: >-
      Vaccination and deaths drain S. Figures 4.4 to 4.7 are instead matched by the model without vaccination, at a
      hundred times Table 4.1's rates, with the vaccinated dogs placed in R at the start.
  - {<<: &placed {<<: *one, note: "rates times 100, vaccinated dogs placed in R"}, where: Figure 4.5, initial: {S: 400, I: 1, R: 100}, compute: peak, printed: {E: 350, I: 140}}
  - {<<: *placed, where: Figure 4.5, initial: {S: 400, I: 1, R: 100}, compute: final, printed: {E: 120, R: 232}}
  - {<<: *placed, where: Figure 4.6, initial: {S: 300, I: 1, R: 200}, compute: peak, printed: {E: 250, I: 105}}
  - {<<: *placed, where: Figure 4.6, initial: {S: 300, I: 1, R: 200}, compute: final, printed: {E: 100, R: 298}}
  - {<<: *placed, where: Figure 4.7, initial: {S: 100, I: 1, R: 400}, compute: peak, printed: {E: 80}}
  - {<<: *placed, where: Figure 4.7, initial: {S: 100, I: 1, R: 400}, compute: final, printed: {E: 35, R: 450}}
