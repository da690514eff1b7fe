name: lotka_volterra
time_unit: year
compartments: {hare: hare0, lynx: lynx0}
parameters: {alpha: 1, beta: 0.05, gamma: 1, delta: 0.05, hare0: 10, lynx0: 10}
flows:
  hare_birth: {to: hare, rate: alpha * hare}
  predation: {from: hare, rate: beta * lynx * hare}
  lynx_birth: {to: lynx, rate: delta * hare * lynx}
  lynx_death: {from: lynx, rate: gamma * lynx}
