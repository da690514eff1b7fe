name: charles
description: Rabies in humans (H), free-ranging dogs (F) and domestic dogs (D), with virus in the environment (M).
citation: Charles, Mfinanga, Lyakurwa, Torres and Masanja (2025), Franklin Open, doi 10.1016/j.fraope.2025.100397, equation (1)
time_unit: year
individuals: true

compartments:
  S_H: 142000
  E_H: 40
  I_H: 0
  R_H: 0
  S_F: 12500
  E_F: 20
  I_F: 0
  S_D: 15000
  E_D: 25
  I_D: 0
  R_D: 0
  M: 90
infected: [E_H, I_H, E_F, I_F, E_D, I_D, M]

# The Baseline column of Table 2. Where it gives a range, the lower end.
parameters:
  theta1: {value: 2000, unit: people/year, description: Recruitment of humans}
  tau1: {value: 0.0004, unit: 1/(dog year), description: Transmission to humans from free-ranging dogs}
  tau2: {value: 0.0004, unit: 1/(dog year), description: Transmission to humans from domestic dogs}
  tau3: {value: 0.0003, unit: 1/year, description: Transmission to humans from the environment}
  beta1: {value: 1/6, unit: 1/year, description: Onset in exposed humans}
  beta2: {value: 0.54, unit: 1/year, description: Recovery of exposed humans under prophylaxis}
  beta3: {value: 1, unit: 1/year, description: Loss of immunity in humans}
  mu1: {value: 0.0142, unit: 1/year, description: Natural death of humans}
  sigma1: {value: 1, unit: 1/year, description: Death of humans from rabies}
  theta2: {value: 1000, unit: dogs/year, description: Recruitment of free-ranging dogs}
  kappa1: {value: 0.00006, unit: 1/(dog year), description: Transmission among free-ranging dogs}
  kappa2: {value: 0.00005, unit: 1/(dog year), description: Transmission to free-ranging dogs from domestic dogs}
  kappa3: {value: 0.00001, unit: 1/year, description: Transmission to free-ranging dogs from the environment}
  gamma: {value: 1/6, unit: 1/year, description: Onset in free-ranging dogs}
  sigma2: {value: 0.09, unit: 1/year, description: Death of free-ranging dogs from rabies}
  mu2: {value: 0.067, unit: 1/year, description: Natural death of free-ranging dogs}
  theta3: {value: 1200, unit: dogs/year, description: Recruitment of domestic dogs}
  psi1: {value: 0.0004, unit: 1/(dog year), description: Transmission to domestic dogs from free-ranging dogs}
  psi2: {value: 0.0004, unit: 1/(dog year), description: Transmission among domestic dogs}
  psi3: {value: 0.0003, unit: 1/year, description: Transmission to domestic dogs from the environment}
  mu3: {value: 0.067, unit: 1/year, description: Natural death of domestic dogs}
  sigma3: {value: 0.08, unit: 1/year, description: Death of domestic dogs from rabies}
  gamma1: {value: 1/6, unit: 1/year, description: Onset in domestic dogs}
  gamma2: {value: 0.09, unit: 1/year, description: Recovery of exposed domestic dogs under prophylaxis}
  gamma3: {value: 0.05, unit: 1/year, description: Loss of immunity in domestic dogs}
  nu1: {value: 0.001, unit: 1/year, description: Shedding by rabid humans}
  nu2: {value: 0.006, unit: 1/year, description: Shedding by rabid free-ranging dogs}
  nu3: {value: 0.001, unit: 1/year, description: Shedding by rabid domestic dogs}
  mu4: {value: 0.08, unit: 1/year, description: Decay of virus in the environment}
  rho1: {value: 10, description: Protection of domestic dogs from free-ranging dogs}
  rho2: {value: 8, description: Protection of domestic dogs from one another}
  rho3: {value: 15, description: Protection of domestic dogs from the environment}
  C: {value: 0.003, unit: PFU/mL, description: Virus level at which exposure is half its greatest}

parameter_sets:
  baseline: {}
  estimated:  # The Estimated column of Table 2.
    theta1: 1993.382113
    tau1: 0.000405
    tau2: 0.000604
    tau3: 0.000303
    beta1: 0.165581
    beta2: 0.540487
    beta3: 0.999301
    mu1: 0.014417
    sigma1: 1.006332
    theta2: 1004.12044
    kappa1: 0.000020
    kappa2: 0.000081
    kappa3: 0.000040
    gamma: 0.166374
    sigma2: 0.089556
    mu2: 0.066268
    theta3: 1203.844461
    psi1: 0.000077
    psi2: 0.000066
    psi3: 0.000030
    mu3: 0.080129
    sigma3: 0.091393
    gamma1: 0.172489
    gamma2: 0.090308
    gamma3: 0.050128
    nu1: 0.001958
    nu2: 0.008971
    nu3: 0.005735
    mu4: 0.080625
    rho1: 9.920733
    rho2: 8.116421
    rho3: 14.917005
    C: 0.003011

derived:
  exposure: M / (M + C)

flows:
  birth_H: {to: S_H, rate: theta1}
  bite_H: {from: S_H, to: E_H, rate: (tau1 * I_F + tau2 * I_D) * S_H, role: infection, route: direct}
  contact_H: {from: S_H, to: E_H, rate: tau3 * exposure * S_H, role: infection, route: environment}
  onset_H: {from: E_H, to: I_H, rate: beta1 * E_H}
  recovery_H: {from: E_H, to: R_H, rate: beta2 * E_H}
  waning_H: {from: R_H, to: S_H, rate: beta3 * R_H}
  rabies_death_H: {from: I_H, rate: sigma1 * I_H}
  death_S_H: {from: S_H, rate: mu1 * S_H}
  death_E_H: {from: E_H, rate: mu1 * E_H}
  death_I_H: {from: I_H, rate: mu1 * I_H}
  death_R_H: {from: R_H, rate: mu1 * R_H}

  birth_F: {to: S_F, rate: theta2}
  bite_F: {from: S_F, to: E_F, rate: (kappa1 * I_F + kappa2 * I_D) * S_F, role: infection, route: direct}
  contact_F: {from: S_F, to: E_F, rate: kappa3 * exposure * S_F, role: infection, route: environment}
  onset_F: {from: E_F, to: I_F, rate: gamma * E_F}
  rabies_death_F: {from: I_F, rate: sigma2 * I_F}
  death_S_F: {from: S_F, rate: mu2 * S_F}
  death_E_F: {from: E_F, rate: mu2 * E_F}
  death_I_F: {from: I_F, rate: mu2 * I_F}

  birth_D: {to: S_D, rate: theta3}
  bite_D:
    from: S_D
    to: E_D
    rate: (psi1 / (1 + rho1) * I_F + psi2 / (1 + rho2) * I_D) * S_D
    role: infection
    route: direct
  contact_D: {from: S_D, to: E_D, rate: psi3 / (1 + rho3) * exposure * S_D, role: infection, route: environment}
  onset_D: {from: E_D, to: I_D, rate: gamma1 * E_D}
  recovery_D: {from: E_D, to: R_D, rate: gamma2 * E_D}
  waning_D: {from: R_D, to: S_D, rate: gamma3 * R_D}
  rabies_death_D: {from: I_D, rate: sigma3 * I_D}
  death_S_D: {from: S_D, rate: mu3 * S_D}
  death_E_D: {from: E_D, rate: mu3 * E_D}
  death_I_D: {from: I_D, rate: mu3 * I_D}
  death_R_D: {from: R_D, rate: mu3 * R_D}

  # As in equation (1). Section 2.2 multiplies shedding by M, which the equation rightly does not.
  shedding_H: {to: M, rate: nu1 * I_H}
  shedding_F: {to: M, rate: nu2 * I_F}
  shedding_D: {to: M, rate: nu3 * I_D}
  decay: {from: M, rate: mu4 * M}
