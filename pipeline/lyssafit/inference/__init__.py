"""From observations to estimates: likelihood, priors, fitting, identifiability and sampling."""
