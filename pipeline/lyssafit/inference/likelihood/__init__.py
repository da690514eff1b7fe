"""The likelihood of data that arise from the ODE or from the Markov chain."""
