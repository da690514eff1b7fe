# The studies that `dvc repro` runs. To add one, write fits/NAME/study.yaml and add a line to one of these groups.
# The line names the model file and the data (a file, or a folder of files), so that DVC can watch them.

observed: &observed  # Fitted to a file of data.
  ghana: {model: models/rabies.yaml, data: data/ghana.csv}

synthetic: &synthetic  # Fitted to data that the pipeline makes.
  wild_dogs: {model: models/wild_dogs.yaml, data: data/synthetic/wild_dogs.csv}
  addo: {model: models/addo_seir.yaml, data: data/synthetic/addo.csv}

published: &published  # The same, and set beside a paper's table.
  charles: {model: models/charles.yaml, data: data/synthetic/charles.csv, table: data/papers/charles_table2.csv}

unfitted: &unfitted  # No data: sensitivity and R0 only.
  bornaa: {model: models/bornaa.yaml}

# What dvc.yaml loops over. These follow from the groups above.
made: {<<: [*synthetic, *published]}
reported: {<<: [*observed, *synthetic]}
fitted: {<<: [*observed, *synthetic, *published]}
all: {<<: [*observed, *synthetic, *published, *unfitted]}

# Other folders of fits/ that fits/index.html links.
pages:
  papers: The papers' printed values beside computed ones, and their figures redrawn.
