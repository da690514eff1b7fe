"""The sentences that tell what each stage found, for the console, the records and the report."""
