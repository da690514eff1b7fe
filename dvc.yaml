# Each stage depends on the files, the study keys and the code that it uses. Outputs persist, because DVC would
# otherwise delete them before a stage that then refuses its input.
stages:
  synthesize:
    foreach: ${made}
    do:
      cmd: lyssafit synthesize fits/${key}/study.yaml --tracked ${item.model} ${item.data}
      deps:
        - ${item.model}
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/inference/noise.py
        - pipeline/lyssafit/inference/prediction.py
        - pipeline/lyssafit/inference/priors.py
        - pipeline/lyssafit/inference/scales.py
        - pipeline/lyssafit/inference/problem.py
        - pipeline/lyssafit/surveillance
        - pipeline/lyssafit/stages/synthesize.py
        - pipeline/lyssafit/inference/likelihood
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, data, synthetic, observe, inputs, estimate, process]
      outs:
        - ${item.data}: &kept {persist: true}

  fit:
    foreach: ${fitted}
    do:
      cmd: lyssafit fit fits/${key}/study.yaml --tracked ${item.model} ${item.data}
      deps:
        - ${item.model}
        - ${item.data}
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/inference/noise.py
        - pipeline/lyssafit/inference/prediction.py
        - pipeline/lyssafit/inference/priors.py
        - pipeline/lyssafit/inference/scales.py
        - pipeline/lyssafit/inference/problem.py
        - pipeline/lyssafit/surveillance
        - pipeline/lyssafit/inference/optimise.py
        - pipeline/lyssafit/inference/confounding.py
        - pipeline/lyssafit/inference/fit.py
        - pipeline/lyssafit/inference/profile.py
        - pipeline/lyssafit/stages/fit.py
        - pipeline/lyssafit/inference/likelihood
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, data, synthetic, observe, inputs, estimate, process, fit]
      outs:
        - fits/${key}/estimates.csv: *kept
        - fits/${key}/derived.csv: *kept
        - fits/${key}/fit.json: *kept
      plots:
        - fits/${key}/fitted.csv: {persist: true, x: fitted, y: observed, template: scatter}

  published:
    foreach: ${published}
    do:
      cmd: lyssafit published fits/${key}/study.yaml --tracked ${item.model} ${item.data}
      deps:
        - ${item.model}
        - ${item.data}
        - ${item.table}
        - fits/${key}/fit.json
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/inference/noise.py
        - pipeline/lyssafit/inference/prediction.py
        - pipeline/lyssafit/inference/priors.py
        - pipeline/lyssafit/inference/scales.py
        - pipeline/lyssafit/inference/problem.py
        - pipeline/lyssafit/surveillance
        - pipeline/lyssafit/inference/optimise.py
        - pipeline/lyssafit/inference/confounding.py
        - pipeline/lyssafit/uncertainty/distributions.py
        - pipeline/lyssafit/uncertainty/ranges.py
        - pipeline/lyssafit/stages/published.py
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, data, synthetic, observe, inputs, estimate, process, fit, published]
      outs:
        - fits/${key}/table2.csv: *kept
        - fits/${key}/published.json: *kept

  sample:
    foreach: ${fitted}
    do:
      cmd: lyssafit sample fits/${key}/study.yaml --tracked ${item.model} ${item.data}
      deps:
        - ${item.model}
        - ${item.data}
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/inference/noise.py
        - pipeline/lyssafit/inference/prediction.py
        - pipeline/lyssafit/inference/priors.py
        - pipeline/lyssafit/inference/scales.py
        - pipeline/lyssafit/inference/problem.py
        - pipeline/lyssafit/surveillance
        - pipeline/lyssafit/inference/optimise.py
        - pipeline/lyssafit/inference/confounding.py
        - pipeline/lyssafit/inference/checkpoint.py
        - pipeline/lyssafit/inference/posterior.py
        - pipeline/lyssafit/inference/target.py
        - pipeline/lyssafit/inference/sampler.py
        - pipeline/lyssafit/inference/ensemble.py
        - pipeline/lyssafit/inference/moves.py
        - pipeline/lyssafit/inference/warm_up.py
        - pipeline/lyssafit/inference/transport.py
        - pipeline/lyssafit/inference/transport_fit.py
        - pipeline/lyssafit/inference/diagnostics.py
        - pipeline/lyssafit/inference/influence.py
        - pipeline/lyssafit/inference/storage.py
        - pipeline/lyssafit/uncertainty/distributions.py
        - pipeline/lyssafit/stages/sample.py
        - pipeline/lyssafit/inference/likelihood
        - pipeline/lyssafit/inference/sampling
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, data, synthetic, observe, inputs, estimate, process, sampler]
      outs:
        - fits/${key}/posterior.nc: *kept
        - fits/${key}/posterior.csv: *kept
        - fits/${key}/sample.json: *kept

  check:
    foreach: ${fitted}
    do:
      cmd: lyssafit check fits/${key}/study.yaml --tracked ${item.model} ${item.data}
      deps:
        - ${item.model}
        - ${item.data}
        - fits/${key}/sample.json
        - fits/${key}/posterior.nc
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/inference/noise.py
        - pipeline/lyssafit/inference/prediction.py
        - pipeline/lyssafit/inference/priors.py
        - pipeline/lyssafit/inference/scales.py
        - pipeline/lyssafit/inference/problem.py
        - pipeline/lyssafit/surveillance
        - pipeline/lyssafit/uncertainty/scenarios.py
        - pipeline/lyssafit/inference/checks.py
        - pipeline/lyssafit/inference/diagnostics.py
        - pipeline/lyssafit/stages/check.py
        - pipeline/lyssafit/inference/likelihood
        - pipeline/lyssafit/inference/checking
        - pipeline/lyssafit/planning
        - pipeline/lyssafit/report/advice.py
        - pipeline/lyssafit/report/numbers.py
        - pipeline/lyssafit/uncertainty/distributions.py
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, data, synthetic, observe, inputs, estimate, process, sampler]
      outs:
        - fits/${key}/predictive.csv: *kept
        - fits/${key}/effective_r.csv: *kept
        - fits/${key}/check.json: *kept

  plan:
    foreach: ${fitted}
    do:
      cmd: lyssafit plan fits/${key}/study.yaml --tracked ${item.model} ${item.data}
      deps:
        - ${item.model}
        - ${item.data}
        - fits/${key}/sample.json
        - fits/${key}/posterior.nc
        - fits/${key}/fit.json
        - fits/${key}/check.json
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/surveillance
        - pipeline/lyssafit/inference
        - pipeline/lyssafit/uncertainty
        - pipeline/lyssafit/report/answers.py
        - pipeline/lyssafit/stages/plan.py
        - pipeline/lyssafit/stages/backtest.py
        - pipeline/lyssafit/planning
        - pipeline/lyssafit/stages/outlook.py
        - pipeline/lyssafit/report/advice.py
        - pipeline/lyssafit/report/results.py
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, data, synthetic, observe, inputs, estimate, process, fit, sampler, planning]
      outs:
        - fits/${key}/forecast.csv: *kept
        - fits/${key}/scenarios.csv: *kept
        - fits/${key}/plan.json: *kept

  sensitivity:
    foreach: ${all}
    do:
      cmd: lyssafit sensitivity fits/${key}/study.yaml --tracked ${item.model}
      deps:
        - ${item.model}
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/inference/priors.py
        - pipeline/lyssafit/uncertainty/ranges.py
        - pipeline/lyssafit/uncertainty/outputs.py
        - pipeline/lyssafit/uncertainty/prcc.py
        - pipeline/lyssafit/uncertainty/sensitivity.py
        - pipeline/lyssafit/uncertainty/sobol.py
        - pipeline/lyssafit/report/figures.py
        - pipeline/lyssafit/report/plots_sensitivity.py
        - pipeline/lyssafit/stages/sensitivity.py
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, sensitivity]
      outs:
        - fits/${key}/prcc.csv: *kept
        - fits/${key}/sobol.csv: *kept
        - fits/${key}/sensitivity.json: *kept
      plots:
        - fits/${key}/prcc.png: *kept

  propagate:
    foreach: ${fitted}
    do:
      cmd: lyssafit propagate fits/${key}/study.yaml --tracked ${item.model} ${item.data}
      deps:
        - ${item.model}
        - ${item.data}
        - fits/${key}/fit.json
        - fits/${key}/sample.json
        - fits/${key}/posterior.nc
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/inference/priors.py
        - pipeline/lyssafit/inference/scales.py
        - pipeline/lyssafit/uncertainty/distributions.py
        - pipeline/lyssafit/uncertainty/ranges.py
        - pipeline/lyssafit/stages/propagate.py
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, data, synthetic, observe, inputs, estimate, process, fit, sampler, sensitivity]
      outs:
        - fits/${key}/outbreak.csv: *kept
        - fits/${key}/propagate.json: *kept
      metrics:
        - fits/${key}/r0.json: *kept

  propagate_ranges:
    foreach: ${unfitted}
    do:
      cmd: lyssafit propagate fits/${key}/study.yaml --tracked ${item.model}
      deps:
        - ${item.model}
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/inference/priors.py
        - pipeline/lyssafit/inference/scales.py
        - pipeline/lyssafit/uncertainty/distributions.py
        - pipeline/lyssafit/uncertainty/ranges.py
        - pipeline/lyssafit/stages/propagate.py
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, sensitivity]
      outs:
        - fits/${key}/outbreak.csv: *kept
        - fits/${key}/propagate.json: *kept
      metrics:
        - fits/${key}/r0.json: *kept

  chance:
    foreach: ${fitted}
    do:
      cmd: lyssafit chance fits/${key}/study.yaml --tracked ${item.model} ${item.data}
      deps:
        - ${item.model}
        - ${item.data}
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/inference/checks.py
        - pipeline/lyssafit/stages/chance.py
        - pipeline/lyssafit/surveillance
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, data, inputs, chance]
      outs:
        - fits/${key}/paths.csv: *kept
        - fits/${key}/extinction.csv: *kept
        - fits/${key}/chance.json: *kept

  chance_ranges:
    foreach: ${unfitted}
    do:
      cmd: lyssafit chance fits/${key}/study.yaml --tracked ${item.model}
      deps:
        - ${item.model}
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report/tables.py
        - pipeline/lyssafit/inference/checks.py
        - pipeline/lyssafit/stages/chance.py
      params:
        - fits/${key}/study.yaml: [model, parameter_set, set, seed, inputs, chance]
      outs:
        - fits/${key}/paths.csv: *kept
        - fits/${key}/extinction.csv: *kept
        - fits/${key}/chance.json: *kept

  report:
    foreach: ${reported}
    do:
      cmd: lyssafit report fits/${key}/study.yaml --tracked ${item.model} ${item.data}
      deps:
        - ${item.model}
        - ${item.data}
        - fits/${key}/check.json
        - fits/${key}/predictive.csv
        - fits/${key}/effective_r.csv
        - fits/${key}/plan.json
        - fits/${key}/fit.json
        - fits/${key}/sample.json
        - fits/${key}/posterior.nc
        - fits/${key}/sensitivity.json
        - fits/${key}/propagate.json
        - fits/${key}/chance.json
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report
        - pipeline/lyssafit/stages/report.py
        - pipeline/lyssafit/planning
      params:
        - fits/${key}/study.yaml:
      outs:
        - fits/${key}/report.html: *kept
        - fits/${key}/figures: *kept
        - fits/${key}/tables: *kept
      metrics:
        - fits/${key}/metrics.json: *kept

  report_published:
    foreach: ${published}
    do:
      cmd: lyssafit report fits/${key}/study.yaml --tracked ${item.model} ${item.data}
      deps:
        - ${item.model}
        - ${item.data}
        - fits/${key}/check.json
        - fits/${key}/predictive.csv
        - fits/${key}/effective_r.csv
        - fits/${key}/plan.json
        - fits/${key}/fit.json
        - fits/${key}/sample.json
        - fits/${key}/posterior.nc
        - fits/${key}/sensitivity.json
        - fits/${key}/propagate.json
        - fits/${key}/chance.json
        - fits/${key}/published.json
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report
        - pipeline/lyssafit/stages/report.py
        - pipeline/lyssafit/planning
      params:
        - fits/${key}/study.yaml:
      outs:
        - fits/${key}/report.html: *kept
        - fits/${key}/figures: *kept
        - fits/${key}/tables: *kept
      metrics:
        - fits/${key}/metrics.json: *kept

  report_ranges:
    foreach: ${unfitted}
    do:
      cmd: lyssafit report fits/${key}/study.yaml --tracked ${item.model}
      deps:
        - ${item.model}
        - fits/${key}/sensitivity.json
        - fits/${key}/propagate.json
        - fits/${key}/chance.json
        - pipeline/lyssafit/arrays.py
        - pipeline/lyssafit/document.py
        - pipeline/lyssafit/files.py
        - pipeline/lyssafit/model
        - pipeline/lyssafit/engine
        - pipeline/lyssafit/dynamics
        - pipeline/lyssafit/chance
        - pipeline/lyssafit/study
        - pipeline/lyssafit/stages/workspace.py
        - pipeline/lyssafit/stages/records.py
        - pipeline/lyssafit/report
        - pipeline/lyssafit/stages/report.py
      params:
        - fits/${key}/study.yaml:
      outs:
        - fits/${key}/report.html: *kept
        - fits/${key}/figures: *kept
        - fits/${key}/tables: *kept
      metrics:
        - fits/${key}/metrics.json: *kept

  papers:
    cmd: lyssafit papers fits/papers/papers.yaml
    deps:
      - fits/papers/papers.yaml
      - data/papers
      - models
      - fits/charles/table2.csv
      - fits/bornaa/prcc.csv
      - pipeline/lyssafit/arrays.py
      - pipeline/lyssafit/document.py
      - pipeline/lyssafit/files.py
      - pipeline/lyssafit/model
      - pipeline/lyssafit/engine
      - pipeline/lyssafit/dynamics
      - pipeline/lyssafit/chance
      - pipeline/lyssafit/stages/workspace.py
      - pipeline/lyssafit/stages/records.py
      - pipeline/lyssafit/papers
      - pipeline/lyssafit/report
      - pipeline/lyssafit/stages/papers.py
    outs:
      - fits/papers/ledger.csv: *kept
      - fits/papers/report.html: *kept
      - fits/papers/figures: *kept
      - fits/papers/tables: *kept

  index:
    cmd: lyssafit index
    deps:
      - params.yaml
      - pipeline/lyssafit/report
      - pipeline/lyssafit/stages/index.py
    outs:
      - fits/index.html: *kept
