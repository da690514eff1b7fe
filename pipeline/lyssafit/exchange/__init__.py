"""SBML and PEtab, to and from ordinary model and study files. Nothing else knows those formats."""
