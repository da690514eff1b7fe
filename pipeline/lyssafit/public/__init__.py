"""The objects that `import lyssafit` offers: checked arguments in, labelled results out."""
