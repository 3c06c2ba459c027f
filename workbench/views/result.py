"""One result as a line, and as a folder of files."""

from pathlib import Path

from maintopt.formulations.common.result import Result
from maintopt.instances.writing import to_json, write_csv, write_text, write_xlsx
from maintopt.solving.cases import Case
from maintopt.views.canvas import save_figure
from maintopt.views.file_sets import FileSet, file_set
from maintopt.views.plans import VIEWS
from maintopt.views.table import gap

_MOST_PLAN_CELLS, _MOST_LIST_CELLS = 200_000, 2_000_000
"""A larger workbook takes longer to write than the plan took to find. Its CSV file has it all."""

FILE_NAMES = (
    r"(plan|jobs|periods|loads|front|repairs|performance|programme|years|orders|transitions|policy"
    r"|costs|contours|count|crews|dates|decisions|ratings|reliability|timing)\.(csv|xlsx|png)"
)
"""Of the files beside a result, for any problem."""


def result_line(result: Result) -> str:
    parts = [f"{result.instance or result.problem} by {result.method}: {result.status}"]
    if result.front:
        parts.append(f"{len(result.front):,} points")
    if result.objective is not None:
        parts.append(f"{result.objectives[0]} {result.objective:.10g}")
    if result.status == "feasible" and result.bound is not None and result.gap is not None:
        parts.append(f"bound {result.bound:.10g}, gap {gap(result.gap)}")
    if result.status == "no_solution" and result.bound is not None:
        parts.append(f"bound {result.bound:.10g}")
    return ", ".join([*parts, f"{result.seconds:.2f} s"])


def credit_line(result: Result) -> str:
    """Where the plan and the bound came from, and whether a solver ran."""
    claim = "Proof" if result.bound is None else "Bound"
    sources = {"Plan": result.plan_from, claim: result.bound_from}
    told = [f"{what} from: {source}." for what, source in sources.items() if source]
    use = result.solver
    if not (use and use["calls"]):
        return " ".join([*told, "No MILP solver ran."])
    name = " ".join(filter(None, [use["name"], use["version"]]))
    nodes = "" if use["nodes"] is None else f", {use['nodes']:,} nodes"
    return " ".join([*told, f"Solver: {name}, {use['seconds']:.2f} s{nodes}."])


def write_result(case: Case, result: Result, folder: Path) -> list[Path]:
    """In place of any earlier result's files there, except the plan that this one started from."""
    start = (result.start or "").removeprefix("plan ")
    with file_set(folder / "result.json", keep=[start], related=FILE_NAMES) as files:
        write_text(files.draft("result.json"), to_json(result.to_dict()) + "\n")
        if result.plan is not None:
            _write_plan(case, result, files)
    return files.paths


def _write_plan(case: Case, result: Result, files: FileSet) -> None:
    assert result.plan is not None
    plan, view = case.problem.plan_to_table(case.instance, result.plan), VIEWS[case.problem.name]
    tables = [table for table in view.tables(case.evaluator, result) if table.name]
    sheets = {"plan": plan} | {table.name: [table.headings, *table.rows] for table in tables}
    for name, rows in sheets.items():
        write_csv(files.draft(f"{name}.csv"), rows)
    for name in ("plan", *(table.name for table in tables if table.as_workbook)):
        most = _MOST_PLAN_CELLS if name == "plan" else _MOST_LIST_CELLS
        if len(sheets[name]) * len(sheets[name][0]) <= most:
            write_xlsx(files.draft(f"{name}.xlsx"), sheets[name])
    for name, figure in view.figures(case.evaluator, result):
        save_figure(figure, files.draft(f"{name}.png"))
