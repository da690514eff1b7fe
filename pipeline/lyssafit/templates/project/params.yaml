# The studies that `dvc repro` runs, each in fits/NAME/study.yaml. `lyssafit add NAME` adds one.
# After removing one, run `lyssafit pipeline`.
studies: [example]
