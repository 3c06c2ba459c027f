"""RTE's grid maintenance instances: python benchmarks/roadef.py FOLDER [NAME ...]

The folder has the challenge's files, such as A_07.json or A_07.json.gz. The model is the manual's.
"""

import gzip
import os
import sys
import tempfile
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from pages import ROOT, blocks

import maintopt

CASES = {
    "A_07": (2272.782274, 10),
    "A_09": (1507.284784, 10),
    "A_10": (2994.848735, 60),
    "A_12": (789.634928, 60),
}
"""The optimum as the challenge's entrants quote it, and the seconds that a search has."""

if __name__ == "__main__":
    example: dict = {}
    exec(
        next(text for _, title, text in blocks(ROOT / "docs/variants.md") if title == "grid.py"),
        example,
    )
    for name in sys.argv[2:] or CASES:
        (optimum, seconds), file = CASES[name], next(Path(sys.argv[1]).glob(f"{name}.json*"))
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder) / "grid.json"
            plain.write_bytes(
                gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
            )
            problem = example["grid"](plain)
        for method, limit in (("exact", 600), ("memetic", seconds)):
            result = maintopt.solve(problem, method, time_limit=limit)
            above = (
                f"{100 * (result.objective / optimum - 1):.3f} % above"
                if result.plan
                else "no plan"
            )
            print(f"{name}: {result}; {above}", flush=True)
