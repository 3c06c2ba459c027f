"""One self-contained page, and its tables as files."""

import base64
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2

from maintopt.formulations.result import strict
from maintopt.instances.writing import write_csv, write_text
from maintopt.solving.versions import versions
from maintopt.studies.scoring import Scoreboard
from maintopt.views.canvas import colour, to_png
from maintopt.views.comparison import comparison_table
from maintopt.views.formats import plain
from maintopt.views.reports import charts, significance
from maintopt.views.reports.latex import to_latex
from maintopt.views.table import Table

_MOST_FIGURES = 40


def write_report(
    comparisons: Sequence[Scoreboard], title: str, path: str | os.PathLike[str]
) -> None:
    path = Path(path)
    scored = [
        c for c in comparisons if c.scores and c.reference.certainty not in ("none", "infeasible")
    ]
    methods = dict.fromkeys(
        score.method for comparison in comparisons for score in comparison.scores
    )
    colours = {method: colour(number) for number, method in enumerate(methods)}
    figures = {
        c.instance: _embedded(charts.instance_figure(c, colours)) for c in scored[:_MOST_FIGURES]
    }
    tests = _tests(scored)

    files, uses = [], Counter[str]()
    for table in [*_joined(comparisons), *(table for test in tests for table in test["tables"])]:
        uses[table.name] += 1
        stem = f"{path.stem}-{table.name}{uses[table.name] if uses[table.name] > 1 else ''}"
        write_csv(path.with_name(f"{stem}.csv"), [table.headings, *strict(table.rows)])
        write_text(path.with_name(f"{stem}.tex"), to_latex(table))
        files.append(stem)

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    ).get_template("page.html.jinja")
    page = template.render(
        title=title,
        comparisons=comparisons,
        figures=figures,
        profiles=scored and _embedded(charts.profiles(scored, colours)),
        tests=tests,
        files=files,
        version=versions()["maintopt"],
        table_of=comparison_table,
    )
    write_text(path, page)


def _embedded(figure: Any) -> str:
    return "data:image/png;base64," + base64.b64encode(to_png(figure)).decode()


def _joined(comparisons: Sequence[Scoreboard]) -> list[Table]:
    """One table of gaps, and one of fronts, over all instances."""
    tables: dict[str, Table] = {}
    for comparison in comparisons:
        own, name = (
            comparison_table(comparison),
            "fronts" if len(comparison.objectives) > 1 else "gaps",
        )
        rows = [[comparison.instance, comparison.reference.certainty, *row] for row in own.rows]
        empty = Table(
            name, "", ["instance", "reference", *own.headings], [], [plain, plain, *own.formats]
        )
        tables[name] = replace(empty, rows=[*tables.get(name, empty).rows, *rows])
    return list(tables.values())


def _tests(comparisons: list[Scoreboard]) -> list[dict[str, Any]]:
    """Methods are tested against each other on the instances where the same ones ran."""
    alike = defaultdict(list)
    for comparison in comparisons:
        alike[tuple(comparison.by_method())].append(comparison)
    tests = []
    for methods, group in alike.items():
        if len(methods) > 1:
            blocks = significance.blocks_of(group)
            tables = [significance.ranks_table(blocks), significance.wilcoxon_table(blocks)]
            names = [comparison.instance for comparison in group]
            tests.append(
                {
                    "instances": names,
                    "verdict": significance.friedman(blocks),
                    "tables": [t for t in tables if t],
                }
            )
    return tests
