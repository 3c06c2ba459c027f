"""One self-contained page, and its tables and figures as files."""

import base64
import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2

from maintopt.formulations.common.result import strict
from maintopt.instances.writing import check_file, write_csv, write_text
from maintopt.solving.storage import versions
from maintopt.studies import significance
from maintopt.studies.scoring import Scoreboard
from maintopt.views import comparison as tables
from maintopt.views.canvas import save_figure
from maintopt.views.file_sets import FileSet, file_set
from maintopt.views.reports import charts
from maintopt.views.table import Table, plain, to_latex

_MOST_FIGURES = 40
"""Each takes about a second to draw and write."""


@dataclass(frozen=True)
class _Tests:
    """Of the methods that ran on the same `instances`."""

    instances: list[str]
    verdict: str
    warning: str | None
    tables: list[Table]


class _Files:
    """Writes files beside the page, each under a name of its own."""

    def __init__(self, page: Path, files: FileSet) -> None:
        self._page, self._draft, self._uses = page, files.draft, Counter[str]()
        self.tables: list[str] = []
        self.figures: list[str] = []

    def _stem(self, name: str) -> str:
        name = re.sub(r"[^\w-]+", "_", name)[:60]
        self._uses[name.casefold()] += 1
        uses = self._uses[name.casefold()]
        return f"{self._page.stem}-{name}{uses if uses > 1 else ''}"

    def add_table(self, table: Table) -> None:
        self.tables.append(stem := self._stem(table.name))
        write_csv(self._draft(f"{stem}.csv"), [table.headings, *strict(table.rows)])
        write_text(self._draft(f"{stem}.tex"), to_latex(table))

    def add_figure(self, name: str, figure: Any) -> str:
        """Gives the picture in the form in which the page holds it."""
        self.figures.append(stem := self._stem(name))
        for kind in ("pdf", "svg"):
            save_figure(figure, self._draft(f"{stem}.{kind}"))
        return "data:image/png;base64," + base64.b64encode(figure.to_bytes()).decode()


def write_report(
    comparisons: Sequence[Scoreboard], title: str, path: str | os.PathLike[str]
) -> None:
    page = Path(path)
    check_file(page)
    with file_set(page) as files:
        text = _page(comparisons, title, _Files(page, files))
        write_text(files.draft(page.name), text)


def _page(comparisons: Sequence[Scoreboard], title: str, files: _Files) -> str:
    colours = charts.colours_of(comparisons)
    scored = [comparison for comparison in comparisons if comparison.is_scored]
    figures = {
        own.instance: files.add_figure(own.instance, charts.instance_figure(own, colours))
        for own in scored[:_MOST_FIGURES]
    }
    profile = scored and files.add_figure("profiles", charts.profiles(scored, colours))
    conditions = [tables.conditions_table(comparisons), tables.methods_table(comparisons)]
    overall, tests = tables.overall_proofs_table(comparisons), _tests(scored)
    of_tests = [table for test in tests for table in test.tables]
    summary = [tables.summary_table(comparisons)] if len(comparisons) > 1 else []
    for table in [*summary, *_joined(comparisons), overall, *of_tests, *conditions]:
        if table.rows:
            files.add_table(table)

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return pages.get_template("page.html.jinja").render(
        title=title,
        comparisons=comparisons,
        tables_of=_tables_of,
        conditions=conditions,
        summary=summary and [tables.summary_table(comparisons, brief=True)],
        overall=overall,
        figures=figures,
        profiles=profile,
        tests=tests,
        files=files,
        mixed_versions=tables.mixed_versions(comparisons),
        version=versions()["maintopt"],
    )


def _tables_of(comparison: Scoreboard) -> list[Table]:
    shown = tables.shown_tables(comparison)
    if comparison.scores and len(comparison.objectives) == 1:
        shown.append(tables.values_table(comparison))
    return shown


def _joined(comparisons: Sequence[Scoreboard]) -> list[Table]:
    """One table of each kind, over all instances."""
    joined: dict[str, Table] = {}
    for comparison in comparisons:
        own = [tables.comparison_table(comparison, comparisons), tables.proofs_table(comparison)]
        if len(comparison.objectives) == 1:
            own.append(tables.values_table(comparison))
        for table in own:
            headings = ["instance", "reference", *table.headings]
            empty = Table(table.name, "", headings, [], [plain, plain, *table.formats])
            rows = [[comparison.instance, comparison.reference.certainty, *r] for r in table.rows]
            joined[table.name] = replace(empty, rows=[*joined.get(table.name, empty).rows, *rows])
    return list(joined.values())


def _tests(comparisons: list[Scoreboard]) -> list[_Tests]:
    """Methods are tested against each other on the instances where the same ones ran."""
    alike = defaultdict(list)
    for comparison in comparisons:
        alike[tuple(comparison.by_method())].append(comparison)
    found = []
    for methods, group in alike.items():
        provers = len(group[0].proofs)
        if provers > 1:
            found.append(_tests_on(group, significance.proof_time_blocks(group), "time to prove"))
        if len(methods) > max(provers, 1):
            found.append(_tests_on(group, significance.gap_blocks(group), "gap"))
    return found


def _tests_on(comparisons: list[Scoreboard], blocks: significance.Blocks, measure: str) -> _Tests:
    prefix = "" if measure == "gap" else "proof-"
    starts = {row["method"]: row["start"] for row in comparisons[0].summary}
    ranks = [[name, rank, starts[name]] for name, rank in significance.mean_ranks(blocks).items()]
    headings, formats = ["method", "mean rank", "start"], [plain, "{:.2f}".format, plain]
    found = [
        Table(f"{prefix}ranks", f"Mean rank by {measure} (1 is best)", headings, ranks, formats)
    ]
    if pairs := significance.pair_tests(blocks):
        headings = ["method", "against", "p", "Holm p", "better at 5 %", "effect size", "start"]
        telling = tables.telling_names(blocks.methods)

        def brief(value: Any) -> str:
            return plain(telling.get(value, value))

        formats = [brief, brief, "{:.3g}".format, "{:.3g}".format, brief, "{:+.2f}".format, plain]
        both = [dict.fromkeys([starts[pair.method], starts[pair.against]]) for pair in pairs]
        rows = [[*pair, " against ".join(own)] for pair, own in zip(pairs, both, strict=True)]
        found.append(
            Table(
                f"{prefix}tests",
                f"Wilcoxon signed-rank tests, by {measure}",
                headings,
                rows,
                formats,
            )
        )
    names = [comparison.instance for comparison in comparisons]
    return _Tests(names, significance.friedman(blocks), significance.lack_of_power(blocks), found)
