# Written by lyssafit from params.yaml and the study files. It keeps stages of your own.
# Outputs persist, because DVC would otherwise delete them before a stage that then refuses its input.
params:
  - fits/charles/study.yaml
  - fits/wild_dogs/study.yaml
  - fits/addo/study.yaml
  - fits/ghana/study.yaml
  - fits/bornaa/study.yaml
stages:
  release:
    cmd: lyssafit release
    always_changed: true
    outs:
      - fits/.release: {persist: true}
  read_charles:
    cmd: lyssafit read fits/charles
    deps:
      - fits/charles/study.yaml
      - models
      - data/papers
      - fits/.release
      - pipeline/lyssafit
    outs:
      - fits/charles/.inputs: {persist: true}
  read_wild_dogs:
    cmd: lyssafit read fits/wild_dogs
    deps:
      - fits/wild_dogs/study.yaml
      - models
      - fits/.release
      - pipeline/lyssafit
    outs:
      - fits/wild_dogs/.inputs: {persist: true}
  read_addo:
    cmd: lyssafit read fits/addo
    deps:
      - fits/addo/study.yaml
      - models
      - fits/.release
      - pipeline/lyssafit
    outs:
      - fits/addo/.inputs: {persist: true}
  read_ghana:
    cmd: lyssafit read fits/ghana
    deps:
      - fits/ghana/study.yaml
      - models
      - data/ghana.csv
      - fits/.release
      - pipeline/lyssafit
    outs:
      - fits/ghana/.inputs: {persist: true}
  read_bornaa:
    cmd: lyssafit read fits/bornaa
    deps:
      - fits/bornaa/study.yaml
      - models
      - fits/.release
      - pipeline/lyssafit
    outs:
      - fits/bornaa/.inputs: {persist: true}
  synthesize:
    foreach:
      charles: {folder: fits/charles, made: data/synthetic/charles.csv}
      wild_dogs: {folder: fits/wild_dogs, made: data/synthetic/wild_dogs.csv}
      addo: {folder: fits/addo, made: data/synthetic/addo.csv}
    do:
      cmd: lyssafit synthesize ${item.folder}/study.yaml --dvc
      deps:
        - ${item.folder}/.inputs/synthesize
        - pipeline/lyssafit
      outs:
        - ${item.made}: {persist: true}
        - ${item.folder}/synthesize.json: {persist: true}
  fit:
    foreach:
      charles: {folder: fits/charles, synthesize: data/synthetic/charles.csv}
      wild_dogs: {folder: fits/wild_dogs, synthesize: data/synthetic/wild_dogs.csv}
      addo: {folder: fits/addo, synthesize: data/synthetic/addo.csv}
      ghana: {folder: fits/ghana, synthesize: fits/ghana/.inputs/synthesize}
    do:
      cmd: lyssafit fit ${item.folder}/study.yaml --dvc
      deps:
        - ${item.folder}/.inputs/fit
        - ${item.synthesize}
        - pipeline/lyssafit
      outs:
        - ${item.folder}/fit.json: {persist: true}
        - ${item.folder}/estimates.csv: {persist: true}
        - ${item.folder}/derived.csv: {persist: true}
      plots:
        - ${item.folder}/fitted.csv: {persist: true, x: fitted, y: observed, template: scatter}
  published:
    foreach:
      charles: {folder: fits/charles}
    do:
      cmd: lyssafit published ${item.folder}/study.yaml --dvc
      deps:
        - ${item.folder}/.inputs/published
        - ${item.folder}/fit.json
        - pipeline/lyssafit
      outs:
        - ${item.folder}/table2.csv: {persist: true}
        - ${item.folder}/published.json: {persist: true}
  sample:
    foreach:
      charles: {folder: fits/charles, synthesize: data/synthetic/charles.csv}
      wild_dogs: {folder: fits/wild_dogs, synthesize: data/synthetic/wild_dogs.csv}
      addo: {folder: fits/addo, synthesize: data/synthetic/addo.csv}
      ghana: {folder: fits/ghana, synthesize: fits/ghana/.inputs/synthesize}
    do:
      cmd: lyssafit sample ${item.folder}/study.yaml --dvc
      deps:
        - ${item.folder}/.inputs/sample
        - ${item.synthesize}
        - pipeline/lyssafit
      outs:
        - ${item.folder}/sample.json: {persist: true}
        - ${item.folder}/posterior.nc: {persist: true}
        - ${item.folder}/posterior.csv: {persist: true}
  check:
    foreach:
      charles: {folder: fits/charles}
      wild_dogs: {folder: fits/wild_dogs}
      addo: {folder: fits/addo}
      ghana: {folder: fits/ghana}
    do:
      cmd: lyssafit check ${item.folder}/study.yaml --dvc
      deps:
        - ${item.folder}/.inputs/check
        - ${item.folder}/sample.json
        - pipeline/lyssafit
      outs:
        - ${item.folder}/check.json: {persist: true}
        - ${item.folder}/predictive.csv: {persist: true}
        - ${item.folder}/effective_r.csv: {persist: true}
        - ${item.folder}/states.csv: {persist: true}
  plan:
    foreach:
      wild_dogs: {folder: fits/wild_dogs}
      ghana: {folder: fits/ghana}
    do:
      cmd: lyssafit plan ${item.folder}/study.yaml --dvc
      deps:
        - ${item.folder}/.inputs/plan
        - ${item.folder}/fit.json
        - ${item.folder}/sample.json
        - ${item.folder}/check.json
        - pipeline/lyssafit
      outs:
        - ${item.folder}/plan.json: {persist: true}
        - ${item.folder}/forecast.csv: {persist: true}
        - ${item.folder}/scenarios.csv: {persist: true}
        - ${item.folder}/campaigns.csv: {persist: true}
        - ${item.folder}/campaign_years.csv: {persist: true}
  sensitivity:
    foreach:
      charles: {folder: fits/charles}
      wild_dogs: {folder: fits/wild_dogs}
      addo: {folder: fits/addo}
      ghana: {folder: fits/ghana}
      bornaa: {folder: fits/bornaa}
    do:
      cmd: lyssafit sensitivity ${item.folder}/study.yaml --dvc
      deps:
        - ${item.folder}/.inputs/sensitivity
        - pipeline/lyssafit
      outs:
        - ${item.folder}/sensitivity.json: {persist: true}
        - ${item.folder}/prcc.csv: {persist: true}
        - ${item.folder}/sobol.csv: {persist: true}
      plots:
        - ${item.folder}/prcc.png: {persist: true}
  propagate:
    foreach:
      charles: {folder: fits/charles, fit: fits/charles/fit.json, sample: fits/charles/sample.json}
      wild_dogs: {folder: fits/wild_dogs, fit: fits/wild_dogs/fit.json, sample: fits/wild_dogs/sample.json}
      addo: {folder: fits/addo, fit: fits/addo/fit.json, sample: fits/addo/sample.json}
      ghana: {folder: fits/ghana, fit: fits/ghana/fit.json, sample: fits/ghana/sample.json}
      bornaa: {folder: fits/bornaa, fit: fits/bornaa/.inputs/fit, sample: fits/bornaa/.inputs/sample}
    do:
      cmd: lyssafit propagate ${item.folder}/study.yaml --dvc
      deps:
        - ${item.folder}/.inputs/propagate
        - ${item.fit}
        - ${item.sample}
        - pipeline/lyssafit
      outs:
        - ${item.folder}/propagate.json: {persist: true}
        - ${item.folder}/r0.json: {persist: true}
        - ${item.folder}/outbreak.csv: {persist: true}
  chance:
    foreach:
      charles: {folder: fits/charles}
    do:
      cmd: lyssafit chance ${item.folder}/study.yaml --dvc
      deps:
        - ${item.folder}/.inputs/chance
        - pipeline/lyssafit
      outs:
        - ${item.folder}/chance.json: {persist: true}
        - ${item.folder}/paths.csv: {persist: true}
        - ${item.folder}/extinction.csv: {persist: true}
  report:
    foreach:
      charles: {folder: fits/charles, sample: fits/charles/sample.json, check: fits/charles/check.json, plan: fits/charles/.inputs/plan, fit: fits/charles/fit.json, published: fits/charles/table2.csv, chance: fits/charles/chance.json}
      wild_dogs: {folder: fits/wild_dogs, sample: fits/wild_dogs/sample.json, check: fits/wild_dogs/check.json, plan: fits/wild_dogs/plan.json, fit: fits/wild_dogs/fit.json, published: fits/wild_dogs/.inputs/published, chance: fits/wild_dogs/.inputs/chance}
      addo: {folder: fits/addo, sample: fits/addo/sample.json, check: fits/addo/check.json, plan: fits/addo/.inputs/plan, fit: fits/addo/fit.json, published: fits/addo/.inputs/published, chance: fits/addo/.inputs/chance}
      ghana: {folder: fits/ghana, sample: fits/ghana/sample.json, check: fits/ghana/check.json, plan: fits/ghana/plan.json, fit: fits/ghana/fit.json, published: fits/ghana/.inputs/published, chance: fits/ghana/.inputs/chance}
      bornaa: {folder: fits/bornaa, sample: fits/bornaa/.inputs/sample, check: fits/bornaa/.inputs/check, plan: fits/bornaa/.inputs/plan, fit: fits/bornaa/.inputs/fit, published: fits/bornaa/.inputs/published, chance: fits/bornaa/.inputs/chance}
    do:
      cmd: lyssafit report ${item.folder}/study.yaml --dvc
      deps:
        - ${item.folder}/.inputs/report
        - ${item.sample}
        - ${item.check}
        - ${item.plan}
        - ${item.fit}
        - ${item.published}
        - ${item.folder}/sensitivity.json
        - ${item.folder}/propagate.json
        - ${item.chance}
        - pipeline/lyssafit
      outs:
        - ${item.folder}/report.json: {persist: true}
        - ${item.folder}/report.html: {persist: true}
        - ${item.folder}/figures: {persist: true}
        - ${item.folder}/tables: {persist: true}
        - ${item.folder}/manuscript.tex: {persist: true}
        - ${item.folder}/references.bib: {persist: true}
        - ${item.folder}/metrics.json: {persist: true}
        - ${item.folder}/changes.json: {persist: true}
      metrics:
        - ${item.folder}/summary.json: {persist: true}
  index:
    cmd: lyssafit index
    deps:
      - params.yaml
      - fits/charles/study.yaml
      - fits/wild_dogs/study.yaml
      - fits/addo/study.yaml
      - fits/ghana/study.yaml
      - fits/bornaa/study.yaml
    outs:
      - fits/index.html: {persist: true}
  papers:
    cmd: lyssafit papers fits/papers/papers.yaml
    deps:
      - fits/papers/papers.yaml
      - data/papers
      - models
      - fits/charles/table2.csv
      - fits/bornaa/prcc.csv
      - pipeline/lyssafit
    outs:
      - fits/papers/ledger.csv: &kept {persist: true}
      - fits/papers/report.html: *kept
      - fits/papers/figures: *kept
      - fits/papers/tables: *kept

