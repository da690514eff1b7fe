import os
import subprocess
import sys

import numpy as np
import pytest

from helpers import DECAY

PROGRAM = """
from numba import types
from lyssafit.engine.cache import address_of, cache_folder, compiled, load_source
module = load_source("def twice(x):\\n    return 2 * x\\n\\n\\ndef half(x):\\n    return x / 2\\n")
twice = compiled(module.twice)
address = address_of(module.half, types.float64(types.float64))
print(cache_folder(), twice(4), bool(address), len(twice.stats.cache_hits))
"""


WITHOUT_PRIVATE_PARTS = """
import sys
sys.modules["lyssafit.engine.numba_private"] = None
import lyssafit
print(lyssafit.load_model(sys.argv[1]).simulate([2]).to_numpy().item())
"""


def run(folder, *arguments, program=PROGRAM, **variables):
    environment = os.environ | {"LYSSAFIT_CACHE": str(folder), **variables}
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], env=environment, capture_output=True, text=True, check=True
    )
    return done.stdout.split()


@pytest.mark.long
def test_an_empty_or_cut_file_is_rebuilt_and_each_processor_has_its_own_folder(tmp_path):
    folder, *found = run(tmp_path)
    for pattern, share in (("*.nbc", 0.5), ("*.nbi", 0)):
        files = [*tmp_path.rglob(pattern), *tmp_path.rglob("*.py")]
        assert len(files) == 3
        for path in files:
            os.truncate(path, int(share * path.stat().st_size))
        assert run(tmp_path) == [folder, *found]
    assert run(tmp_path)[1:] == ["8", "True", "1"]
    assert run(tmp_path, NUMBA_CPU_NAME="generic")[0] != folder


@pytest.mark.long
def test_a_model_is_solved_with_the_public_parts_of_numba_alone(tmp_path):
    (model := tmp_path / "model.yaml").write_text(DECAY)
    (found,) = run(tmp_path, model, program=WITHOUT_PRIVATE_PARTS)
    assert float(found) == pytest.approx(100 * np.exp(-0.6), rel=1e-6)
