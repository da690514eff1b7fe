"""The sampler's tuning constants, each with its reason. They bear on its speed, and not on what it converges to."""

import numpy as np

# Modes
MOST_MODES = 8  # Each gets an island, and a component that every step must evaluate.
NEGLIGIBLE = 10.0  # In log probability. A mode or an island so far below the best holds under 1 in 20,000.
LAPLACE_DRAWS = 2000  # Enough to fit a map to a normal approximation.

# Tempering
PRIOR_ISLANDS = 2
MOST_EXPLORED = 16  # Coordinates. Among more, a few hundred particles find nothing that the optimiser has not.
PARTICLES = 500  # In an island: some tens for each coordinate, which is what a map needs.
PARTICLE_BUDGET = 50_000  # Particles times observations. Long data make each solve expensive, and get fewer.
FEWEST_PARTICLES = 128
KEPT_SHARE = 0.5  # Of the effective sample size, at each rise in temperature (Jasra et al., 2011).
MUTATIONS = 3  # Steps after each resampling, which part most copies.
MOST_TEMPERATURES = 60  # Each narrows the particles by a fixed factor, so this is reached only where none can move.

# The mixture
DFS = (4.0, 6.0, 10.0, 15.0, 25.0, 40.0, 70.0)  # The degrees of freedom that a t may have.
DF = 10.0  # At first. Light tails trap walkers, so a fit goes no higher than this plus twice the coordinates.
MOST_COMPONENTS = 8
MOST_FITTED = 16_000  # Draws. More make a fit slow, and no better.
DRAWS_FOR_A_COORDINATE = 4  # With fewer distinct draws for each coordinate, a component is not fitted.
LEAST_WEIGHT = 0.04  # Of a component or a kind of step, so that what was seldom useful is still tried.
WORST_SHARE = 0.1  # Of the draws: those that the mixture covers worst, to which new components are fitted.
NEW_COMPONENTS = 3  # Those draws lie in several tails.
FAST = 4.0  # An autocorrelation time, in steps, below which further components cannot pay.
LEAST_GAIN = 0.15  # In the misfit. Less does not repay the evaluation of further components.

# The kernel
# The kinds of step: the share of coordinates that move, and how far they go toward a fresh draw.
STEPS = np.array([(1.0, 1.0), (0.3, 1.0), (1.0, 0.6), (0.08, 1.0), (1.0, 0.25), (1.0, 0.06)])
DIFFERENTIAL_SHARE = 0.05  # Of the steps. These know nothing of the mixture, so they work where it is wrong.

# The run
EXPENSIVE_OBSERVATIONS = 50  # With so many, a solve costs more than a step's Python, and fewer walkers are better.
FIRST_WINDOW = 20  # Steps of warm-up. Later windows keep as many draws of each walker, further apart.
WINDOW_SHARE = 0.5  # A window is this share of the steps so far, so that windows grow geometrically.
FIRST_DRAWS = 100  # Steps: 50 autocorrelation times of the best kernels.
LONGEST_ROUND = 1000  # Steps between checkpoints.
LEAST_BATCHES = 32  # From fewer means, the longest of many autocorrelation times is mostly noise.
PATIENCE = 4.0  # A kernel is kept if it needs no more further steps than this many times those so far,
FREE_STEPS = 200  # and this many more, which cost about as much as fitting another.
CREDIBLE_TIMES = 10  # In a run of fewer autocorrelation times, their estimate is too short.
STUCK = 6.0  # An autocorrelation time that has grown so many times since warm-up is no noise of its estimate.
EVIDENCE_DRAWS = 2000  # From the mixture, for an error near 0.02 in the log evidence.

# The importance correction
CEILING = 2.0  # The log of the most by which a truncated target exceeds the mixture, above their median ratio.
CANDIDATES = 12_000  # Fresh ones in a round: as costly as a few tens of filters.
PROPOSAL_DF = 5.0  # Heavy tails reach what the approximate posterior wrongly leaves out.
FIRST_FILTERS = 200  # Twice the terms of a large surrogate.
FIRST_POWER, SURROGATE_POWER = 0.7, 0.85  # Tempering sends filters to the tails, which the regression and the ESS need.
DEFENCE = 0.15  # The share of filters that go to the mixture's draws, whatever the surrogate says.
FILTER_GROWTH = (0.15, 1.0)  # The least and most that a round adds to the filters so far, since an ESS is noisy.
LEARNT_ESS = 300  # Weights are tempered to this before a mixture is fitted to them.
FEWEST_WEIGHTS = 30  # Pareto k cannot be estimated from fewer.
AMPLE = 5  # Where filters are cheap, the effective size aimed at is this many times the least.
CHEAP_WORK = 3e8  # In events: a few seconds.
WORK_FOR_A_STEP = 8e6  # In events, for each of `max_steps`: by default, about half an hour on one core in all.
FILTERS_FOR_A_STEP = 4  # The limit where they are cheap, since every round regresses on all of them.
SAVED_EVERY = 512  # Filters between checkpoints.
STORED_DRAWS = 2000  # In each chain of a weighted posterior, so that resampling adds little error.

# The hierarchical sampler. Pairs are for a cheap likelihood, and then an expensive one.
MANY_OBSERVATIONS = 3000  # With more, or with a chain, a sweep over the places costs more than the Python around it.
GIBBS_WALKERS = (8, 2)  # In an ensemble. Each must run long, so where sweeps are expensive they fill one SIMD block.
STARTS_FOR_A_SEARCH = (4, 8)  # Of `sampler.starts`, since every place also makes a search of its own.
WINDOW_DRAWS = 1600  # Kept in a window of warm-up: several for each term of a place's quadratic.
COMMON_MOVES = 2  # In each step, since the common unknowns mix more slowly than the places' own.
COORDINATE_SHARE = 0.15  # Of the common moves: those that hold all else still, for tails where the quadratic is wrong.
PCN_DF = 7.0  # Tails heavy enough for a skewed posterior, in a proposal that has one mode.
PCN_ACCEPTANCE = 0.3  # Near the best for a random walk in a few dimensions (Roberts and Rosenthal, 2001).
GAIN = 0.3  # Of the log step size on the acceptance rate, so that it settles within the first window.
JITTER = 0.3  # The sd of the log step size, since no one size suits both the bulk and the tails.
WHOLE_SHARE = (0.2, 0.75)  # The least and most of the moves that are pCN, so that both kinds are always tried.
REGRESSION_STEP, COORDINATE_STEP = (1.4, 0.55), (1.5, 0.8)  # In sds, and the sd of the log. Long ones cross flat tails.
MEMORY = 0.5  # The weight left to earlier windows, whose walkers were further from the posterior.
WIDENING = 0.3  # Of a coordinate that has not mixed within its window, and so has shown less than its range.
EVEN_SHARE = 0.2  # Of the one-coordinate steps. The rest go to the slow coordinates.

# The surrogate of many chains. Errors are those of a posterior mean, in posterior sds.
FIRST_REVIEW = 60  # Steps, by which the walkers have left the mode. The kernel then adapts to the corrected target.
SECOND_REVIEW = 400  # Steps. The first surrogate is rough, and a longer warm-up would adapt to its errors.
FIRST_TRIES, MOST_TRIES = 32, 2048  # Points in each place. Beyond the most, noise is no longer the main error.
TRIES_FOR_A_TERM = 4  # With fewer, the prior of the coefficients hides most of their error.
WIDER = 2.0  # The design over the posterior, along shared unknowns. It then has points at the ends of 95 % intervals.
PLACES_FOR_A_SLOPE = 9  # With many places, it widens until a shared slope is as well known as with these.
HALVINGS = 12  # Of a step from a draw to a point of the design, which is then all but at the draw.
WORTH_A_LOOKAHEAD = 5e6  # In events. Learning to look ahead takes a second, which a cheaper filter does not repay.
AIMED_ERROR = 0.2  # It widens an interval by 2 %.
NOTICED_ERROR = 0.35  # A 95 % interval then covers 93.6 %. Beyond it the draws are made again, or the user is told.
MOST_ERROR = 0.5  # A 95 % interval then covers 92 %. Beyond it the run has not converged.
POOLED_WORK_FOR_A_STEP = 1e6  # The budget of filters. It is less, since more of them only refine a surrogate.
OVERDRAFT = 4.0  # Times the budget of filters. Each review adds half as many again, so this allows about two more.
FAR_SHIFT = 1.0  # A kernel that was learnt so far from its target is learnt again.
ROUGH, NOISY = 0.7, 4.0  # Variances of a place's misfit and its filter, at which the gamma regression is unsteady.
