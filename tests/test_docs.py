import itertools
import json
import re
import shutil
from pathlib import Path

import pytest
from pages import ROOT, blocks, commands

import maintopt
from maintopt.problems.pm import RULES

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"sh", "python"} & {b[0] for b in blocks(p)}], ids=lambda p: p.name
)
@pytest.mark.slow
def test_the_commands_and_code_of_a_page_run(page, command):
    shutil.copytree(ROOT / "docs/examples", Path.cwd(), dirs_exist_ok=True)
    printed = ""
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "text" and printed:
            assert text in printed
        for words in commands(text) if language == "sh" else []:
            ran = command(*words[:-2] if ">" in words else words)
            assert ran.status == 0, ran.err
            printed = ran.out
            if ">" in words:
                Path(words[-1]).write_text(printed, encoding="utf-8")


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("docs/course/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [
                heading.lower().replace(" ", "-").replace("`", "") for heading in headings
            ]


@pytest.mark.slow
def test_the_readmes_first_command_prints_what_it_shows(command):
    """All but the figures, which depend on the machine's speed."""
    (_, _, line), *others = blocks(ROOT / "README.md")
    (words,) = commands(line.rpartition(".venv/bin/")[2])
    shown = next(text for language, _, text in others if language == "text")
    ran = command(*words)

    def outline(text):
        """A table's headings in full, and of any other line the first word."""
        rows = [line.split() for line in text.splitlines() if line]
        return [row if row[0] == "method" else row[0] for row in rows]

    assert (ran.status, outline(ran.out)) == (0, outline(shown))
    assert "milp" in outline(shown)


@pytest.mark.parametrize(
    "notebook", sorted(ROOT.glob("docs/notebooks/*.ipynb")), ids=lambda p: p.stem
)
@pytest.mark.slow
def test_a_notebook_runs(notebook):
    cells, names = json.loads(notebook.read_text(encoding="utf-8"))["cells"], {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert not cell["outputs"]
        exec("".join(cell["source"]), names)


def test_an_instance_and_an_evaluation_show_as_tables_of_text():
    instance = maintopt.load("pm-4x4", {"name": "<b>"})
    idle = maintopt.evaluate(instance, {f"c{i}": ["service"] * 4 for i in range(1, 5)})
    assert "<caption>&lt;b&gt;</caption>" in instance._repr_html_()
    assert "<td>min_reliability</td>" in idle._repr_html_()


SHORT = {"periods": 3, "look_ahead": 0}
MODELS = {
    "pm": [
        ("pm-4x4", {}, "cost"),
        ("pm-4x4", {"structure": None, "failure_cost": 0}, "cost"),
        ("pm-4x4", {"structure": None}, "reliability"),
        ("pm-waterworks", SHORT | {"downtime_cost": 1}, "cost"),
        ("pm-selective", {}, "reliability"),
        (
            "pm-opportunistic",
            {
                "periods": 30,
                "components.c1.failure_cost": 1,
                "components.c1.scale": 9,
                "components.c1.shape": 2,
            },
            "cost",
        ),
    ],
    "bridges": [
        ("bridges-4", {"budget": 900, "min_reliability": 0.1, "min_performance": 1}, "cost")
    ],
    "proactive": [("proactive-wear", {"budget": 9000, "crews": 1}, "cost")],
}


@pytest.mark.parametrize("problem", MODELS)
def test_no_family_of_a_model_is_missing_from_its_page(problem):
    page, general = (
        (ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in (problem, "models")
    )
    text = page[page.index("## The model") : page.index("## Methods")]
    text += general[general.index("## The flow of") : general.index("## The full model")]
    for (name, changes, objective), compact in itertools.product(MODELS[problem], (False, True)):
        model = maintopt.build_model(
            maintopt.load(name, changes), objectives=objective, compact=compact
        )
        families = {part.local_name for part in model.component_objects()}
        assert {family for family in families if not re.search(f"`{family}[`[]", text)} == set()


def test_the_manual_has_the_codes_table_of_default_methods():
    rows = "\n".join(f"| `{rule.method}` | {rule.when} |" for rule in RULES if rule.when)
    assert f"|---|---|\n{rows}\n\n" in (ROOT / "docs/pm.md").read_text(encoding="utf-8")


def test_the_citation_has_the_version():
    assert f"version: {maintopt.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_saving_over_the_papers_earlier_times():
    earlier = maintopt.evaluate("proactive-gas-network", ROOT / "docs/examples/earlier-times.csv")
    assert earlier.feasible
    assert round(earlier.objective / 1e9, 1) == 76.4
