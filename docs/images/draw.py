"""Draws the pictures in the docs: python docs/images/draw.py"""

import shutil
import tempfile
from pathlib import Path

import maintopt
from maintopt.views.canvas import save_figure

HERE = Path(__file__).parent
PICTURES = {
    "pm-5x6": "plan",
    "bridges-sari-babolsar": "front",
    "inspection-engine": "dates",
    "proactive-wear": "timing",
    "quality-urmia": "contours",
}

for name, picture in PICTURES.items():
    with tempfile.TemporaryDirectory() as folder:
        result = maintopt.solve(name)
        maintopt.save(name, result, folder)
        shutil.copy(Path(folder, f"{picture}.png"), HERE / f"{result.problem}.png")

with tempfile.TemporaryDirectory() as folder:
    maintopt.save("pm-waterworks", maintopt.solve("pm-waterworks", time_limit=10), folder)
    shutil.copy(Path(folder, "plan.png"), HERE / "plant.png")

with tempfile.TemporaryDirectory() as folder:
    stock = maintopt.import_nbi(
        HERE.parent / "examples/inventory.txt", yearly_budget=4e5, start_year=2027
    )
    maintopt.save(stock, maintopt.solve(stock, objectives="poor", time_limit=3), folder)
    shutil.copy(Path(folder, "years.png"), HERE / "agency.png")

comparison = maintopt.compare("pm-7x6", "exact,milp,memetic,sa,tabu,ga", seeds=3, time_limit=2)
save_figure(comparison.plot(), HERE / "compare.png")
print(comparison)
