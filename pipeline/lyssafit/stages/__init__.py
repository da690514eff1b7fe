"""The stages of a study. Each is a function from files to files, which DVC and `lyssafit run` both call."""
