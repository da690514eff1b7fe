name: bornaa
description: Rabies in dogs (d) and in the humans (h) who eat them.
citation: Bornaa, Seidu and Daabo (2020), Journal of Applied Mathematics, equation (1)
time_unit: year  # The paper names none.
individuals: false

# The paper prints E_h's initial value as a second E_d.
compartments: {S_d: 2, E_d: 1.5, I_d: 1, S_h: 2.5, E_h: 0.5, I_h: 0.5}
infected: [E_d, I_d, E_h, I_h]

# Equation (29).
parameters:
  P_d: {value: 0.45, unit: 1/year, description: Recruitment of dogs}
  P_h: {value: 0.1, unit: 1/year, description: Recruitment of humans}
  beta_d: {value: 0.062, unit: 1/year, description: Transmission among dogs}
  delta_d: {value: 0.5, bounds: [0, 1], description: Immunised share of dogs}
  beta_DD: {value: 0.6, unit: 1/year, description: Onset in exposed dogs}
  sigma_d: {value: 0.8, unit: 1/year, description: Death of dogs from rabies}
  beta_h: {value: 0.0229, unit: 1/year, description: Transmission from dogs to humans}
  delta_h: {value: 0.005, bounds: [0, 1], description: Immunised share of humans}
  beta_H: {value: 0.0001, unit: 1/year, description: Onset in exposed humans}
  sigma_h: {value: 0.0001, unit: 1/year, description: Death of humans from rabies}
  gamma1: {value: 0.01, unit: 1/year, description: Eating of dogs by humans}
  gamma: {value: 0.0001, unit: 1/year, description: Human growth from eating dogs}
  mu_d: {value: 0.06, unit: 1/year, description: Natural death of dogs}
  C_d: {value: 0.05, unit: 1/year, description: Culling of exposed and rabid dogs}
  theta: {value: 0.9, unit: 1/year, description: Treatment of humans}
  mu_h: {value: 0.04, unit: 1/year, description: Natural death of humans}

derived:
  eaters: S_h + E_h
  carriers: E_d + I_d

flows:
  birth_d: {to: S_d, rate: P_d}
  infection_d: {from: S_d, to: E_d, rate: beta_d * (1 - delta_d) * carriers * S_d, role: infection}
  onset_d: {from: E_d, to: I_d, rate: beta_DD * E_d}
  rabies_death_d: {from: I_d, rate: sigma_d * I_d}
  culling_E_d: {from: E_d, rate: C_d * E_d}
  culling_I_d: {from: I_d, rate: C_d * I_d}
  death_S_d: {from: S_d, rate: (mu_d + gamma1 * eaters) * S_d}
  death_E_d: {from: E_d, rate: (mu_d + gamma1 * eaters) * E_d}
  death_I_d: {from: I_d, rate: (mu_d + gamma1 * eaters) * I_d}

  birth_h: {to: S_h, rate: P_h + gamma * eaters * (S_d + carriers)}
  infection_h: {from: S_h, to: E_h, rate: beta_h * (1 - delta_h) * carriers * S_h, role: infection}
  onset_h: {from: E_h, to: I_h, rate: beta_H * E_h}
  treatment_E_h: {from: E_h, to: S_h, rate: theta * E_h}
  treatment_I_h: {from: I_h, to: S_h, rate: theta * I_h}
  rabies_death_h: {from: I_h, rate: sigma_h * I_h}
  death_S_h: {from: S_h, rate: mu_h * S_h}
  death_E_h: {from: E_h, rate: mu_h * E_h}
  death_I_h: {from: I_h, rate: mu_h * I_h}
