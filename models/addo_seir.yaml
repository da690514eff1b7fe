name: addo_seir
description: Rabies in a closed population of dogs in Bongo District, Ghana. R holds the dogs that have died.
citation: Addo (2012), MPhil thesis, Kwame Nkrumah University of Science and Technology, equations (3.1) to (3.4)
time_unit: month

# The default share of rabid dogs is that of the thesis's Figure 4.2, one in 501.
compartments: {S: N * (1 - rabid), E: 0, I: N * rabid, R: 0}
infected: [E, I]

# Table 4.1. Transmission is beta S I, so R0 grows with N; the thesis takes R0 at N = 1.
parameters:
  beta: {value: 3.0417e-3, unit: 1/(dog month), description: Transmission}
  nu: {value: 2.1429e-3, unit: 1/month, description: Onset (lambda in chapter 3)}
  gamma: {value: 2.293e-3, unit: 1/month, description: Death of rabid dogs}
  N: {value: 1, unit: dogs, description: Population}
  rabid: {value: 1/501, bounds: [0, 1], description: Share of dogs that are rabid at the start}

parameter_sets:
  # The curves described for Figure 4.2 need every rate a hundred times that of Table 4.1.
  as_simulated: {beta: 0.30417, nu: 0.21429, gamma: 0.2293, N: 501}

flows:
  infection: {from: S, to: E, rate: beta * S * I, role: infection}
  onset: {from: E, to: I, rate: nu * E}
  death: {from: I, to: R, rate: gamma * I}

disease_free: {S: N}
