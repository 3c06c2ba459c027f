"""Comparisons as tables: of gaps, of values, of proofs, and of the runs' conditions."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any

from maintopt.studies import provers
from maintopt.studies.scoring import Scoreboard
from maintopt.views.table import Format, Table, gap, percent, plain, seconds

Columns = dict[str, tuple[str, Format]]
"""For each key of some rows, its heading and its format."""


def _plain(*keys: str) -> Columns:
    return {key: (key, plain) for key in keys}


_GAPS: Columns = {
    "best_gap": ("best gap", gap),
    "median_gap": ("median gap", gap),
    "worst_gap": ("worst gap", gap),
}
_REACHED: Columns = {
    "share_reached": ("reached", percent(0)),
    "seconds_to_reach": ("time to reach", seconds),
}
_MATCHED: Columns = {
    "share_reached": ("matched best", percent(0)),
    "seconds_to_reach": ("time to match", seconds),
}
_TO_BOUND: Columns = {"median_gap_to_bound": ("gap to bound", gap)}
_FRONTS: Columns = {
    "best_hypervolume_ratio": ("best HV", "{:.4f}".format),
    "median_hypervolume_ratio": ("median HV", "{:.4f}".format),
    "worst_hypervolume_ratio": ("worst HV", "{:.4f}".format),
    "igd_plus": ("IGD+", "{:.4f}".format),
    "share_found": ("points found", percent(1)),
}
_VALUES: Columns = _plain("method", "feasible") | {
    "best_objective": ("best", plain),
    "mean_objective": ("mean", plain),
    "objective_deviation": ("standard deviation", "{:.4g}".format),
    "worst_objective": ("worst", plain),
    "median_evaluations": ("evaluations", "{:,.0f}".format),
    "median_seconds": ("time", seconds),
    "start": ("start", plain),
}
_PROOFS: Columns = _plain("method", "runs", "proved") | {
    "seconds_to_prove": ("time to prove", seconds),
    "bound": ("bound", plain),
    "gap": ("gap left", gap),
    "primal_integral": ("primal integral", seconds),
    "plan_from": ("plan from", plain),
    "bound_from": ("bound from", plain),
    "solver": ("solver", plain),
    "nodes": ("nodes", "{:,}".format),
    "start": ("start", plain),
}
_CREDIT = ("plan_from", "bound_from", "solver", "nodes")
_PROOFS_OVERALL: Columns = _plain("method", "instances", "proved") | {
    "shifted_geometric_mean": ("mean time", seconds),
    "instances_with_solver": ("needing a solver", plain),
    "shifted_geometric_mean_with_solver": ("mean time on those", seconds),
    "start": ("start", plain),
}


def _table(name: str, title: str, columns: Columns, rows: Sequence[dict[str, Any]]) -> Table:
    headings, formats = zip(*columns.values(), strict=True)
    cells = [[row[key] for key in columns] for row in rows]
    return Table(name, title, list(headings), cells, formats)


def comparison_table(comparison: Scoreboard, among: Sequence[Scoreboard] = ()) -> Table:
    """It has the same columns as the tables of those that it stands `among`.

    Only a proved optimum is "reached", and an exact method is not done when it reaches one.
    """
    certainties = {own.reference.certainty for own in [comparison, *among]} - {"none", "infeasible"}
    figures = _GAPS | (_REACHED if certainties <= {"proved"} else _MATCHED)
    figures |= _TO_BOUND if "bounded" in certainties else {}
    name, figures = ("fronts", _FRONTS) if len(comparison.objectives) > 1 else ("gaps", figures)
    columns = _plain("method", "runs", "feasible") | figures | _plain("start")
    exact = {row["method"] for row in comparison.proofs}
    blank = dict.fromkeys(_REACHED)
    rows = [row | blank if row["method"] in exact else row for row in comparison.summary]
    return _table(name, comparison.instance, columns, rows)


def values_table(comparison: Scoreboard) -> Table:
    """For one objective. Its figures are of the runs that found a plan."""
    return _table("values", f"The {comparison.objectives[0]} found", _VALUES, comparison.summary)


def proofs_table(comparison: Scoreboard) -> Table:
    return _table("proofs", "Exact methods", _PROOFS, _proof_rows(comparison))


def _proof_rows(comparison: Scoreboard) -> list[dict[str, Any]]:
    return [row | {"solver": _solver_use(row)} for row in comparison.proofs]


def _solver_use(row: dict[str, Any]) -> str | None:
    if not (use := row["solver"]):
        return None
    if not use["calls"]:
        return f"{use['name']} was not {'needed' if row['proved'] else 'reached in time'}"
    size = f"{use['constraints']:,} rows by {use['variables']:,} columns"
    return f"{use['name']}, {seconds(use['seconds'])} on {size}"


def overall_proofs_table(comparisons: Sequence[Scoreboard]) -> Table:
    title = (
        f"Exact methods on all instances. Means are geometric, shifted by "
        f"{provers.SHIFT_SECONDS:g} s, and an unproved run counts at its time limit"
    )
    rows = provers.across_instances([comparison.proofs for comparison in comparisons])
    return _table("solvers", title, _PROOFS_OVERALL, rows)


def telling_names(methods: Iterable[str]) -> dict[str, str]:
    """Each method's name, without the settings that all the points of its grid share."""
    grids: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for method in methods:
        parts = re.fullmatch(r"([^(]+)\((.+)\)", method)
        settings = re.split(r", (?=[\w/.]+=)", parts[2]) if parts else []
        grids[parts[1] if parts else method][method] = settings
    names = {}
    for base, grid in grids.items():
        shared = set.intersection(*map(set, grid.values())) if len(grid) > 1 else set()
        for method, settings in grid.items():
            telling = ", ".join(setting for setting in settings if setting not in shared)
            names[method] = f"{base}({telling})" if telling else method
    return names


def summary_table(comparisons: Sequence[Scoreboard], brief: bool = False) -> Table:
    """Instances by methods. A cell is blank if the method did not run on that instance."""
    methods = list(dict.fromkeys(score.method for own in comparisons for score in own.scores))
    rows = []
    for comparison in comparisons:
        grouped = comparison.by_method().items()
        medians = {method: median(score.gap for score in scores) for method, scores in grouped}
        cells = (medians.get(method, "") for method in methods)
        rows.append([comparison.instance, comparison.reference.certainty, *cells])
    formats = [plain, plain, *[lambda cell: cell if cell == "" else gap(cell)] * len(methods)]
    title = "The median gap of each method on each instance"
    names = telling_names(methods)
    headings = [names[method] if brief else method for method in methods]
    return Table("summary", title, ["instance", "reference", *headings], rows, formats)


def shown_tables(comparison: Scoreboard) -> list[Table]:
    """The gaps, unless every method is exact; then the proofs and their credit, if any is."""
    searched = len(comparison.proofs) < len(comparison.by_method())
    tables = [comparison_table(comparison)] if searched else []
    if not comparison.proofs:
        return tables
    rows = _proof_rows(comparison)
    brief = {key: column for key, column in _PROOFS.items() if key not in _CREDIT}
    credit = _plain("method") | {key: _PROOFS[key] for key in _CREDIT}
    proofs = _table("proofs", "Exact methods", brief, rows)
    return [*tables, proofs, _table("credit", "Who did the work", credit, rows)]


def conditions_table(comparisons: Sequence[Scoreboard]) -> Table:
    """What someone would need to repeat the runs."""
    conditions = comparisons[0].conditions
    results = [score.result for own in comparisons for score in own.scores]
    seeds = sorted({result.seed for result in results if result.seed is not None})
    limit = conditions.time_limit
    rows = [
        ["time limit", f"{limit:g} s" if limit else "none for searches; 600 s for the others"],
        ["evaluation limit", f"{conditions.evaluations:,}" if conditions.evaluations else "none"],
        ["seeds", ", ".join(map(str, seeds)) or "none"],
    ]
    environments = [each for own in comparisons for each in own.conditions.environments]
    for key in dict.fromkeys(key for each in environments for key in each):
        values = dict.fromkeys(each.get(key, "not recorded") for each in environments)
        rows.append([key, "; ".join(values)])
    return Table("conditions", "Limits, software and machine", ["condition", "value"], rows)


def mixed_versions(comparisons: Sequence[Scoreboard]) -> str | None:
    """A warning, if the runs were not all made with the same software on the same machine."""
    environments = [each for own in comparisons for each in own.conditions.environments]
    stated = {
        key: dict.fromkeys(e[key] for e in environments if key in e)
        for own in environments
        for key in own
    }
    mixed = [f"{key} ({' and '.join(values)})" for key, values in stated.items() if len(values) > 1]
    if not mixed:
        return None
    remedy = "To repeat them all with one version, use a new database."
    return f"These runs come from different versions of {', '.join(mixed)}. {remedy}"


def methods_table(comparisons: Sequence[Scoreboard]) -> Table:
    """A method has a row for each set of parameters that it ran with."""
    rows: dict[tuple[str, str, str], None] = {}
    for score in (score for own in comparisons for score in own.scores):
        settings = score.result.parameters.items()
        shown = [f"{key}={'automatic' if value is None else value}" for key, value in settings]
        rows[score.method, score.result.start, ", ".join(shown) or "none"] = None
    return Table("methods", "Methods", ["method", "start", "parameters"], list(rows))
