model: measles.yaml
process: {kind: chain, step: 1/7}
set: {rho: 0.055694, k: 10}
data: {end: 42}
observe: {cases: {flow: recovery, scale: rho, noise: negative_binomial, dispersion: k}}
