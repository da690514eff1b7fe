# The studies that `dvc repro` runs, each in fits/NAME/study.yaml. `lyssafit add NAME` adds one.
# After removing one, run `lyssafit pipeline`.
studies: [charles, wild_dogs, addo, ghana, bornaa]

# Other folders of fits/ that fits/index.html links.
pages:
  papers: The papers' printed values beside computed ones, and their figures redrawn.
