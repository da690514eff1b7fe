name: wild_dogs
description: Rabies in African wild dogs, with an environmental reservoir (p) and culling. Compartments are densities.
citation: Chapwanya and Dumani (2022), Mathematical Methods in the Applied Sciences 45(8), doi 10.1002/mma.7750, equation (1)
time_unit: year
individuals: false

# The paper gives no initial state. This one is ours: one exposed dog in a hundred, at carrying capacity.
compartments: {s: 0.99 * k, e: 0.01 * k, i: 0, p: 0}
infected: [e, i, p]

# Table 1.
parameters:
  mu: {value: 0.5, unit: 1/year, description: Natural death}
  a: {value: 1, unit: 1/year, description: Birth}
  alpha: {value: 73, unit: 1/year, description: Death from rabies}
  sigma: {value: 13, unit: 1/year, description: Onset}
  delta: {value: 10, unit: 1/year, description: Culling of rabid dogs}
  beta_i: {value: 79, unit: 1/year, description: Transmission from rabid dogs}
  beta_p: {value: 2, unit: 1/year, description: Transmission from the environment}
  xi: {value: 2.5, unit: 1/year, description: Shedding}
  gamma: {value: 8, unit: 1/year, description: Decay of virus in the environment}
  k: {value: 10, description: Carrying capacity}
  nu: {value: 0, description: Saturation of the force of infection}

parameter_sets:
  reduced: {beta_p: 0}  # Equation (11): no environmental route.
  as_calculated: {delta: 1}  # The value behind the paper's Table 2 and its direct R0 of 10.21.

flows:
  # Together these three are the logistic growth (a - mu) s (1 - s / k).
  birth: {to: s, rate: a * s}
  death_s: {from: s, rate: mu * s}
  crowding: {from: s, rate: (a - mu) * s^2 / k}

  bite: {from: s, to: e, rate: beta_i * i / (1 + nu * i) * s, role: infection, route: direct}
  contact: {from: s, to: e, rate: beta_p * p * s, role: infection, route: environment}
  onset: {from: e, to: i, rate: sigma * e}
  death_e: {from: e, rate: mu * e}
  death_i: {from: i, rate: mu * i}
  rabies_death: {from: i, rate: alpha * i}
  culling: {from: i, rate: delta * i}
  shedding: {to: p, rate: xi * i}
  decay: {from: p, rate: gamma * p}

disease_free: {s: k}
