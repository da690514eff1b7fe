# All 33 parameters of charles, for the reference data with noise of known sd.
model: charles
data: {time: year}
observe:
  S_H: {value: S_H, noise: normal, sd: 2560}
  E_H: {value: E_H, noise: normal, sd: 660}
  I_H: {value: I_H, noise: normal, sd: 106}
  R_H: {value: R_H, noise: normal, sd: 349}
  S_F: {value: S_F, noise: normal, sd: 489}
  E_F: {value: E_F, noise: normal, sd: 87.1}
  I_F: {value: I_F, noise: normal, sd: 82.7}
  S_D: {value: S_D, noise: normal, sd: 671}
  E_D: {value: E_D, noise: normal, sd: 24.9}
  I_D: {value: I_D, noise: normal, sd: 22.1}
  R_D: {value: R_D, noise: normal, sd: 14.6}
  M: {value: M, noise: normal, sd: 11}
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
sampler: {starts: 4}
