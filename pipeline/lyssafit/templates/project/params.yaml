# The studies that `dvc repro` runs. To add one, write fits/NAME/study.yaml and add a line to one of these groups.
# The line names the model file and the data (a file, or a folder of files), so that DVC can watch them.

observed: &observed  # Fitted to a file of data.
  example: {model: models/rabies.yaml, data: data/cases.csv}

# Fitted to data that the pipeline makes, as in  name: {model: models/m.yaml, data: data/synthetic/name.csv}
synthetic: &synthetic {}

# No data: sensitivity and R0 only, as in  name: {model: models/m.yaml}
unfitted: &unfitted {}

# What dvc.yaml loops over. These follow from the groups above.
made: {<<: *synthetic}
reported: &fitted {<<: [*observed, *synthetic]}
fitted: {<<: *fitted}
all: {<<: [*observed, *synthetic, *unfitted]}

pages: {}  # Other folders of fits/ that fits/index.html links, as in  name: What it holds.
