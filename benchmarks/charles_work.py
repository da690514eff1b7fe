"""The batch-solve workload: `charles`, 100 yearly outputs, baseline parameters times lognormal(0, 0.1).

The equations are written out here from the paper, so that peers and the reference owe nothing to lyssafit's compiler.
"""

import numpy as np
from scipy.integrate import solve_ivp

import lyssafit

MODEL = lyssafit.load_model("charles")
TIMES = np.arange(1.0, 101)
START = np.array([142000.0, 40, 0, 0, 12500, 20, 0, 15000, 25, 0, 0, 90])
TARGET_ERROR = 1e-6


def parameter_sets(count):
    baseline = np.array(list(MODEL.parameters.values()))
    return baseline * np.exp(0.1 * np.random.default_rng(0).standard_normal((count, len(baseline))))


def rates(y, p):
    sh, eh, ih, rh, sf, ef, i_f, sd, ed, i_d, rd, m = y
    theta1, tau1, tau2, tau3, beta1, beta2, beta3, mu1, sigma1, theta2, kappa1, kappa2, kappa3, gamma, sigma2 = p[:15]
    mu2, theta3, psi1, psi2, psi3, mu3, sigma3, gamma1, gamma2, gamma3, nu1, nu2, nu3, mu4, rho1, rho2, rho3, c = p[15:]
    exposure = m / (m + c)
    human = (tau1 * i_f + tau2 * i_d + tau3 * exposure) * sh
    free = (kappa1 * i_f + kappa2 * i_d + kappa3 * exposure) * sf
    domestic = (psi1 / (1 + rho1) * i_f + psi2 / (1 + rho2) * i_d + psi3 / (1 + rho3) * exposure) * sd
    return [
        theta1 + beta3 * rh - mu1 * sh - human,
        human - (mu1 + beta1 + beta2) * eh,
        beta1 * eh - (sigma1 + mu1) * ih,
        beta2 * eh - (beta3 + mu1) * rh,
        theta2 - free - mu2 * sf,
        free - (mu2 + gamma) * ef,
        gamma * ef - (mu2 + sigma2) * i_f,
        theta3 - mu3 * sd - domestic + gamma3 * rd,
        domestic - (mu3 + gamma1 + gamma2) * ed,
        gamma1 * ed - (mu3 + sigma3) * i_d,
        gamma2 * ed - (mu3 + gamma3) * rd,
        nu1 * ih + nu2 * i_f + nu3 * i_d - mu4 * m,
    ]


def reference(sets):
    def solve(p):
        return solve_ivp(
            lambda _, y: rates(y.tolist(), p), (0, 100), START, "DOP853", TIMES, rtol=1e-12, atol=1e-12
        ).y.T

    return np.array([solve(p) for p in sets.tolist()])


def error(result, exact):
    return float(np.max(np.abs(result - exact) / (np.abs(exact) + 1)))
