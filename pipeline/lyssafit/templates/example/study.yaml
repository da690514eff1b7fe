title: Influenza in an English boarding school, 1978
description: Boys in bed on each day, from the report in BMJ 1978;1:578.
model: sir
data: {file: cases.csv, time: day}
observe:
  in_bed: {value: I, noise: normal, sd: sd}
estimate:
  beta: lognormal(log(1.5), 0.5)
  gamma: lognormal(log(0.5), 0.5)
  sd: lognormal(log(20), 1)
sensitivity: {samples: 1000}
