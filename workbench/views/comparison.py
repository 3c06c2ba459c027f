"""A comparison as a table, with a row for each method."""

from maintopt.studies.scoring import Scoreboard
from maintopt.views.formats import Format, gap, percent, plain
from maintopt.views.table import Table

Columns = dict[str, tuple[str, Format]]
"""For each key of a summary's rows, its heading and its format."""

_RUNS: Columns = {key: (key, plain) for key in ("method", "runs", "feasible")}
_GAPS: Columns = {
    "best_gap": ("best gap", gap),
    "median_gap": ("median gap", gap),
    "worst_gap": ("worst gap", gap),
    "share_reached": ("reached", percent(0)),
    "seconds_to_reach": ("time to reach", "{:.3f} s".format),
}
_FRONTS: Columns = {
    "best_hypervolume_ratio": ("best HV", "{:.4f}".format),
    "median_hypervolume_ratio": ("median HV", "{:.4f}".format),
    "worst_hypervolume_ratio": ("worst HV", "{:.4f}".format),
    "igd_plus": ("IGD+", "{:.4f}".format),
    "share_found": ("points found", percent(1)),
}


def comparison_table(comparison: Scoreboard) -> Table:
    columns = _RUNS | (_FRONTS if len(comparison.objectives) > 1 else _GAPS)
    headings, formats = zip(*columns.values(), strict=True)
    rows = [[row[key] for key in columns] for row in comparison.summary]
    return Table("", comparison.instance, list(headings), rows, formats)
