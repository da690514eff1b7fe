# Hudson's Bay pelts, 1900 to 1920, with the priors of posteriordb.
model: lotka_volterra.yaml
data: {time: t}
observe:
  hare: {value: hare, noise: lognormal, sd: sd_hare}
  lynx: {value: lynx, noise: lognormal, sd: sd_lynx}
estimate:
  alpha: normal(1, 0.5)
  beta: normal(0.05, 0.05)
  gamma: normal(1, 0.5)
  delta: normal(0.05, 0.05)
  hare0: lognormal(log(10), 1)
  lynx0: lognormal(log(10), 1)
  sd_hare: lognormal(-1, 1)
  sd_lynx: lognormal(-1, 1)
