title: The four papers, number by number
description: Printed values beside ours, and the papers' figures drawn again from their equations.
printed: ../../data/papers/printed.yaml

figures:
  Bornaa et al. (2020):
    - name: Figure 2
      caption: Paths from several starts (dots). A filled circle is a stable equilibrium, and an open one is unstable.
      assumed: the starts; 300 years; beta_d = 0.3 for R0 > 1.
      model: bornaa
      kind: portrait
      until: 300
      show: {All dogs: S_d + E_d + I_d, All humans: S_h + E_h + I_h}
      cases: {R0 = 0.36: {}, R0 = 1.77: {set: {beta_d: 0.3}}}
      starts:
        - {}
        - initial: {S_d: 0.5, E_d: 0.5, S_h: 1}
        - initial: {S_d: 4, S_h: 4.5}
        - initial: {S_d: 0.5, S_h: 4}
        - initial: {S_d: 4, S_h: 1}
    - name: Figure 3
      caption: The whole population ends below the bound (P_d + P_h) / min(mu_d, mu_h) = 13.75, from either side of it.
      assumed: the start above the bound, with S_d = 12 and S_h = 10; 150 years.
      model: bornaa
      kind: trajectories
      until: 150
      show: {Dogs and humans: S_d + E_d + I_d + S_h + E_h + I_h}
      cases: {From below: {}, From above: {initial: {S_d: 12, S_h: 10}}}
    - &effect
      name: Figure 4
      caption: The effect of transmission among dogs.
      assumed: the values compared; 40 years. The paper names no unit of time.
      model: bornaa
      kind: trajectories
      until: 40
      vary: {beta_d: [0.031, 0.062, 0.124, 0.248]}
    - {<<: *effect, name: Figure 5, caption: The effect of immunising dogs., vary: {delta_d: [0.1, 0.3, 0.5, 0.9]}}
    - {<<: *effect, name: Figure 6, caption: The effect of death from rabies in dogs., vary: {sigma_d: [0.2, 0.4, 0.8, 1.6]}}
    - {<<: *effect, name: Figure 7, caption: The effect of onset in dogs., vary: {beta_DD: [0.15, 0.3, 0.6, 1.2]}}
    - {<<: *effect, name: Figure 8, caption: The effect of the recruitment of dogs., vary: {P_d: [0.225, 0.45, 0.9, 1.8]}}

  Chapwanya and Dumani (2022):
    - name: Figure 2
      caption: The third Hurwitz determinant of the endemic equilibrium. Below its zero, the equilibrium is unstable.
      assumed: Table 1 for every other value.
      model: wild_dogs
      kind: hurwitz
      parameter: delta
      range: [0, 10]
    - name: Figure 3
      caption: &marks Filled marks are stable equilibria, and open ones unstable. Lines are the lowest and highest points of the cycle. Dotted lines mark R0 = 1 and Hopf points.
      assumed: R0 is moved by beta_i, from 2 to 130, at delta = 10; delta runs from 0 to 15; cycles start from one exposed dog in a hundred.
      model: wild_dogs
      kind: bifurcation
      show: s
      cases: {nu = 0: {}, nu = 0.1: {set: {nu: 0.1}}}
      panels:
        (a): {parameter: beta_i, range: [2, 130], against: R0}
        (b): {parameter: delta, range: [0, 15]}
    - name: Figure 4
      caption: Without the environmental route, a damped and a sustained oscillation.
      assumed: delta = 1, and beta_i = 15 and 79, which give the printed R0; one exposed dog in a hundred at the start; 120 years.
      model: wild_dogs
      set: {delta: 1, beta_p: 0}
      kind: trajectories
      until: 120
      show: {s: s, i: i}
      cases: {Direct R0 = 1.939: {set: {beta_i: 15}}, Direct R0 = 10.21: {}}
    - name: Figure 5
      caption: *marks
      assumed: both panels move delta, from 0 to 60.
      model: wild_dogs
      set: {beta_i: 10}
      kind: bifurcation
      show: s
      panels:
        (a): {parameter: delta, range: [0, 60], against: R0}
        (b): {parameter: delta, range: [0, 60]}
    - name: Figure 6
      caption: *marks
      assumed: R0 is moved by beta_i, from 60 to 140, at delta = 10; cycles start from one exposed dog in a hundred.
      model: wild_dogs
      kind: bifurcation
      show: s
      cases: {With the environment: {}, Without it: {set: {beta_p: 0}}}
      panels:
        (a) nu = 0.1: {set: {nu: 0.1}, parameter: beta_i, range: [60, 140], against: R0}
        (b) nu = 0: {parameter: beta_i, range: [60, 140], against: R0}
    - &endemic
      name: Figure 7 (a)
      caption: Rabies settles to an endemic level at R0 = 1.828.
      assumed: k = 1.991, which with Table 1 gives the printed R0; one exposed dog in a hundred at the start; 60 years.
      model: wild_dogs
      set: {k: 1.991}
      kind: trajectories
      until: 60
    - {<<: *endemic, name: Figure 7 (b), caption: The same run in the phase plane., kind: portrait, show: [s, i]}

  Addo (2012):
    - &runs
      name: Figures 4.1 to 4.3
      caption: 500 susceptible dogs, with none, one or ten rabid ones.
      assumed: every rate is a hundred times that of Table 4.1, as the described curves need.
      model: addo_seir
      parameter_set: as_simulated
      kind: trajectories
      until: 6
      cases: {None rabid: {initial: {S: 500, I: 0}}, One: {initial: {S: 500, I: 1}}, Ten: {initial: {S: 500, I: 10}}}
    - <<: *runs
      name: Figures 4.4 to 4.7
      caption: The runs with vaccination, as the thesis describes them.
      assumed: the model without vaccination, at a hundred times Table 4.1's rates, with the vaccinated dogs placed in R.
      cases: &vaccinated
        None rabid: {initial: {S: 500, I: 0, R: 0}}
        100 vaccinated: {initial: {S: 400, I: 1, R: 100}}
        200 vaccinated: {initial: {S: 300, I: 1, R: 200}}
        400 vaccinated: {initial: {S: 100, I: 1, R: 400}}
    - name: Figures 4.4 to 4.7 by the stated equations
      caption: The same starts in the vaccination model at Table 4.1. They do not match the thesis's curves.
      model: addo_vaccination
      kind: trajectories
      until: 6
      cases: *vaccinated
