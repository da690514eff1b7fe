# Influenza in an English school, 1978, with the model and priors of Grinsztajn et al.'s Stan case study.
model: sir
data: {time: date, start: 1978-01-21}
observe:
  in_bed: {value: I, noise: negative_binomial, dispersion: 1 / phi_inv}
estimate:
  beta: normal(2, 1)
  gamma: normal(0.4, 0.5)
  phi_inv: exponential(5)
