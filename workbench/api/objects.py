"""The objects that users hold: the data of the layers below, with their tables, plots and files."""

import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from maintopt.formulations import result
from maintopt.instances.writing import write_csv
from maintopt.studies.campaigns.runner import CampaignRuns
from maintopt.studies.scoring import Scoreboard
from maintopt.studies.sweeps import SweepRows
from maintopt.views.canvas import save_figure
from maintopt.views.comparison import comparison_table
from maintopt.views.result import result_line
from maintopt.views.sweep import figures, sweep_table
from maintopt.views.table import Table

FilePath = str | os.PathLike[str]
PublicT = TypeVar("PublicT")


def as_public(kind: type[PublicT], data: Any, **changes: Any) -> PublicT:
    """The same fields, in the public class that extends the `data`'s own."""
    return kind(**{field.name: getattr(data, field.name) for field in fields(data)} | changes)


@dataclass(frozen=True, repr=False)
class Result(result.Result):
    """The answer of one method on one instance. What does not apply is None.

    Attributes:
        status: "optimal", "grid_optimal", "feasible", "infeasible", "no_solution", "error" or
            "overrun".
        objective: The plan's objective, worked out again from the plan.
        bound: No plan is better than this.
        gap: The distance between the two, as a share of the objective.
        plan: The plan, in the form that the problem's page describes.
        metrics: The plan's further figures.
        violations: With no plan, the limits that could not be kept.
        front: With several objectives, the nondominated plans, each with its figures.
        history: The seconds, the evaluations and the objective of each new best plan.
    """

    def __repr__(self) -> str:
        return result_line(self)


@dataclass(frozen=True, repr=False)
class Comparison(Scoreboard):
    """Methods on one instance.

    Attributes:
        reference: What the runs are measured against, and how sure that is.
        scores: For each run, its `method`, `result` and `gap`.
        alarms: A line for any run that beat what was thought proved, which is a bug.
    """

    @classmethod
    def of(cls, board: Scoreboard) -> "Comparison":
        scores = [replace(own, result=as_public(Result, own.result)) for own in board.scores]
        return as_public(cls, board, scores=scores)

    def table(self) -> Table:
        """A row for each method, as it is printed."""
        return comparison_table(self)

    def report(self, path: FilePath) -> None:
        """Write one self-contained HTML page at `path`, and its tables as CSV and LaTeX."""
        from maintopt.views.reports.page import write_report

        write_report([self], self.instance, path)

    def __repr__(self) -> str:
        lines = [*self.alarms, self.reference.description, str(self.table()), *self.failures()]
        return "\n".join(lines)


@dataclass(frozen=True, repr=False)
class Benchmark(CampaignRuns):
    """A finished campaign.

    Attributes:
        runs: A row for each run.
        comparisons: A `Comparison` for each instance.
        new_runs: How many runs this call made. The rest were in the database.
        skipped: A line for each method that does not apply to some of the instances.
    """

    comparisons: list[Comparison]

    def to_csv(self, path: FilePath) -> None:
        """Write a row for each run to the file at `path`."""
        write_csv(Path(path), [list(self.runs[0]), *(list(run.values()) for run in self.runs)])

    def report(self, path: FilePath) -> None:
        """Write one self-contained HTML page at `path`, and its tables as CSV and LaTeX."""
        from maintopt.views.reports.page import write_report

        write_report(self.comparisons, self.name, path)

    def __repr__(self) -> str:
        return f"{self.name}: {len(self.runs):,} runs, of which {self.new_runs:,} are new"


@dataclass(frozen=True, repr=False)
class Sweep(SweepRows):
    """A sensitivity analysis.

    Attributes:
        rows: The figures of the instance as it is, and then of each changed one.
        changes: For each row, what was changed.
        series: For each curve, the numbers of its rows.
        measures: The keys of the rows that are plotted.
    """

    def table(self, *, brief: bool = False) -> Table:
        """Every figure of every row; or, if `brief`, the main ones as they are printed."""
        return sweep_table(self, brief)

    def save(self, folder: FilePath) -> list[Path]:
        """Write the table as CSV and the plots into `folder`. Gives the paths of the files."""
        table, written = self.table(), [Path(folder) / "sweep.csv"]
        write_csv(written[0], [table.headings, *table.rows])
        for name, figure in figures(self):
            written.append(Path(folder) / f"{name}.png")
            save_figure(figure, written[-1])
        return written

    def __repr__(self) -> str:
        return "\n".join([str(self.table(brief=True)), *self.notes])
