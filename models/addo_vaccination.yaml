name: addo_vaccination
description: Rabies in dogs in Bongo District, Ghana, with births, deaths and vaccination. R holds the immune dogs.
citation: Addo (2012), MPhil thesis, Kwame Nkrumah University of Science and Technology, equations (3.5) to (3.8)
time_unit: month

# The default state is that of the thesis's Figure 4.5.
compartments: {S: N - vaccinated, E: 0, I: I0, R: vaccinated}
infected: [E, I]

# Table 4.1.
parameters:
  beta: {value: 3.0417e-3, unit: 1/(dog month), description: Transmission}
  nu: {value: 2.1429e-3, unit: 1/month, description: Onset}
  delta: {value: 0.1975, unit: dogs/month, description: Births}
  epsilon: {value: 4.9167e-3, unit: 1/month, description: Death from rabies}
  kappa: {value: 1.9177e-3, unit: 1/month, description: Loss of immunity}
  alpha: {value: 2.975e-3, unit: 1/month, description: Vaccination}
  mu: {value: 2.293e-3, unit: 1/month, description: Natural death}
  N: {value: 500, unit: dogs, description: Uninfected dogs at the start}
  vaccinated: {value: 100, unit: dogs, description: Immune dogs at the start}
  I0: {value: 1, unit: dogs, description: Rabid dogs at the start}

parameter_sets:
  # The values behind the printed disease-free state and R0.
  as_calculated: {epsilon: 4.9167e-5, kappa: 1.9177e-6}

flows:
  birth: {to: S, rate: delta}
  infection: {from: S, to: E, rate: beta * S * I, role: infection}
  onset: {from: E, to: I, rate: nu * E}
  vaccination_S: {from: S, to: R, rate: alpha * S}
  vaccination_E: {from: E, to: R, rate: alpha * E}
  waning: {from: R, to: S, rate: kappa * R}
  rabies_death: {from: I, rate: epsilon * I}
  death_S: {from: S, rate: mu * S}
  death_E: {from: E, rate: mu * E}
  death_I: {from: I, rate: mu * I}
  death_R: {from: R, rate: mu * R}
