"""A PEtab problem by pyPESTO, AMICI and fides at their defaults. petab_fits.py runs this in their own environment."""

import json
import logging
import sys
import time
from pathlib import Path

import numpy as np
from pypesto import optimize
from pypesto.petab import PetabImporter

if __name__ == "__main__":
    began = time.perf_counter()
    problem = PetabImporter.from_yaml(sys.argv[1]).create_problem()
    compiled = time.perf_counter()
    np.random.seed(0)  # noqa: NPY002
    result = optimize.minimize(
        problem, optimize.FidesOptimizer(verbose=logging.ERROR), int(sys.argv[2]), progress_bar=False
    )
    found = [-float(value) for value in result.optimize_result.fval]
    Path("peer.json").write_text(
        json.dumps({"compiling": compiled - began, "searching": time.perf_counter() - compiled, "found": found})
    )
