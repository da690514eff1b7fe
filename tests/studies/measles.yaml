time_unit: week
individuals: true
compartments: {S: eta * 38000, I: 1}
parameters: {beta: 3.629251, eta: 0.612564, sigma: 0}
flows:
  infection: {from: S, to: I, rate: beta * S * I / 38000, noise: sigma}
  recovery: {from: I, rate: 2 * I}
