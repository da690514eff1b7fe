name: rabies
description: For counts of rabid dogs, from a village or a country. Transmission is by chance, and falls where rabies has been.
citation: after Townsend et al., 2013, and Mancy et al., 2022
time_unit: month
individuals: true

# D counts the dogs that died of rabies lately. Where they are many, susceptible dogs run short locally, and people
# kill or tie up dogs (Mancy et al., 2022). Without such a check, steady counts could only mean an R0 of 1 or less.
compartments:
  E: C0 * dogs / 50000 / detection / sigma
  I: C0 * dogs / 50000 / detection / gamma
  D: history * C0 * dogs / 50000 / detection / w
infected: [E, I]
disease_free: {D: 0}

parameters:
  beta: {value: 1.2 * 30.4375 / 3.08, unit: 1/month, description: Transmission}
  sigma: {value: 30.4375 / 22.1, unit: 1/month, description: Onset}  # After 22.1 days (Anderson et al., 2019).
  gamma: {value: 30.4375 / 3.08, unit: 1/month, description: Death of rabid dogs}  # After 3.08 days (the same).
  dogs: {value: 50000, bounds: [1, .inf], unit: dogs, description: Number of dogs}
  iota: {value: 1, unit: dogs/month, description: "Infections from outside, for every 50,000 dogs"}
  immune: {value: 0, bounds: [0, 1], description: Immune share of dogs}
  detection: {value: 0.1, bounds: [0, 1], description: Share of rabid dogs that are counted}
  check: {value: 0.02, unit: month, description: Fall in transmission with each recent case a month}
  w: {value: 1/12, unit: 1/month, description: Fading of the check on transmission}
  volatility: {value: 0.1, unit: month^0.5, description: Chance swings in transmission}
  C0: {value: 3, unit: dogs/month, description: "Counted cases at the start, for every 50,000 dogs"}
  history: {value: 0.2, description: Cases before the data as a share of those at the start}

  # A first fit estimates these two, and `check` and `iota` follow from them.
  endemic: {value: 0.01, description: Share of dogs that rabies strikes in a year with no control}
  incursions: {value: 0.6, unit: dogs/month, description: "Infections from outside, in a place of 50,000 dogs"}

  # People, after the WHO Rabies Modelling Consortium (2019). The three shares of care are East Africa's.
  bites: {value: 0.38, description: People bitten by a rabid dog}
  fatality: {value: 0.166, bounds: [0, 1], description: Risk of death if bitten and not treated}
  seek: {value: 0.66, bounds: [0, 1], description: Share of the bitten who seek treatment}
  receive: {value: 0.543, bounds: [0, 1], description: Share of those seeking treatment who receive it}
  complete: {value: 0.413, bounds: [0, 1], description: Share of the treated who complete the course}
  rabid_share: {value: 0.76, bounds: [0.01, 1], description: Share of bite patients whose dog is rabid with no control}
  bites_recorded: {value: 1, bounds: [0, 1], description: Share of bites by rabid dogs that are recorded}
  deaths_recorded: {value: 1, bounds: [0, 1], description: Share of human deaths that are recorded}
parameter_sets:
  east_africa: {seek: 0.66, receive: 0.543, complete: 0.413, rabid_share: 0.76}
  west_africa: {seek: 0.523, receive: 0.687, complete: 0.422, rabid_share: 0.76}
  asia: {seek: 0.76, receive: 0.754, complete: 0.753, rabid_share: 0.49}
  good_access: {seek: 0.95, receive: 0.98, complete: 0.85}
derived:
  risk: fatality * (1 - seek * receive * (1 - (1 - complete) * 0.014 - complete / 474))  # Of death, for one bitten.
  size: dogs / 50000
  recent: detection * w * D / size  # On the scale of the data, so that one prior suits any detection.

flows:
  infection: {to: E, rate: beta * (1 - immune) * exp(-check * recent) * I, role: infection, noise: volatility}
  import: {to: E, rate: iota * size, role: import}
  onset: {from: E, to: I, rate: sigma * E}
  death: {from: I, to: D, rate: gamma * I}
  fading: {from: D, rate: w * D}

# What `lyssafit run --data FILE` observes, estimates and asks. The manual gives the reason for each prior.
defaults:
  process: chain
  inputs: [immune]
  observe: {flow: onset, scale: detection, noise: negative_binomial, dispersion: k}
  set:
    check: log(max(beta / gamma, 1) + 0.03) / (detection * endemic * 50000 / 12)  # R is then 1 at that incidence.
    iota: incursions / sqrt(dogs / 50000)  # Imports grow with a place's border, not its area.
  controls:
    immune: beta(1, 6)
  past_campaigns:
    reach: lognormal(0, 0.2)
    decay: lognormal(0, 0.25)
  estimate:
    beta: lognormal(log(1.2 * 30.4375 / 3.08), 0.35)
    endemic: lognormal(log(0.01), 0.5)
    incursions: lognormal(log(0.6), 1.2)
    detection: lognormal(log(0.1), 1.2)
    dogs: lognormal(log(most_cases_in_a_year / 0.01), 1.5)
    w: lognormal(log(1/12), 0.8)
    volatility: lognormal(log(0.1), 1)
    C0: lognormal(log(3), 2.5)
    history: lognormal(log(0.2), 1.2)
    k: lognormal(log(10), 1)
  series:
    exposures:
      observe: {flow: onset, scale: bites * bites_recorded, noise: negative_binomial, dispersion: k_exposures}
      estimate:
        bites: lognormal(log(0.38), 0.2)
        k_exposures: lognormal(log(10), 1)
    deaths:
      observe: {flow: onset, scale: bites * risk * deaths_recorded, noise: negative_binomial, dispersion: k_deaths}
      estimate:
        k_deaths: lognormal(log(10), 1)
      with_others:
        seek: beta(seek / (1 - seek), 1)  # With the region's mean, and wide enough for a local record to win.
        receive: beta(receive / (1 - receive), 1)
  with_places:
    w: lognormal(log(1/12), 0.3)  # Else small places escape `endemic`, by a check that takes decades to build.
    volatility: lognormal(log(0.1), 0.3)  # Beyond 0.5 the moment filter errs, and its errors add up over the places.
  vary:
    beta: pooled
    incursions: pooled
    iota: pooled
    check: pooled
    dogs: pooled
    k: pooled
    immune: separate
    C0: separate
    history: separate
  planning:
    forecast: 12
    levers: {immune: [0, 1]}
    campaigns:
      lever: immune
      flow: onset
      population: dogs
      births: 0.5 / 1 year  # Rajeev, Metcalf and Hampson (2020), as is the waning.
      waning: 0.33 / 1 year
      kind: top_up
      standard: 0.7
      feasible: 0.8
      coverage: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
      every: [6, 12, 24]
      horizon: 10 years
      baseline: endemic
      worst_year: lognormal(log(0.01), 0.5)  # These two are for studies that do not use `endemic`.
      ceiling: 0.05
      names: {case: rabid dog, cases: rabid dogs, hosts: dogs, disease: rabies}
      note: Gaps let rabies persist, so reach every village, and count the marked dogs after each campaign.
      freedom: Declaring freedom asks for 24 months with no case, and no affected neighbour.  # Rysava et al. (2020).
      measure:
        population: count the dogs
        beta: trace whom rabid dogs bit
        detection: trace contacts in a few villages
        iota: sequence the virus
        incursions: sequence the virus
        dogs: count the dogs
        endemic: trace contacts where no dogs are vaccinated
        immune_level: ask households which dogs were vaccinated
        reach: count the marked dogs after a campaign
        decay: follow a sample of dogs for a year
        bites: interview bite patients
        seek: survey households
        receive: check clinics' records
    people:
      exposures: bites
      treated: bites * seek * receive
      deaths: bites * risk
      years: 48.5
      bites: lognormal(log(0.38), 0.2)
      fatality: normal(0.166, 0.018)
      seek: beta(10 * seek, 10 - 10 * seek)
      receive: beta(10 * receive, 10 - 10 * receive)
      complete: beta(10 * complete, 10 - 10 * complete)
    treatment:
      healthy: 0.01 * bites * seek * receive * (1 - rabid_share) / rabid_share  # As where 1 % of dogs a year are rabid.
      better: good_access
      regions: {east_africa: East Africa, west_africa: West Africa, asia: Asia, good_access: places with good access}
    silence: {least: 6 months, rule: 24 months}
    costs: {currency: US$, dose: 2.45, treatment: 17.40, discount: 0.03}
