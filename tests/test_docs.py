import re
import shutil
from pathlib import Path

import pytest
from pages import ROOT, blocks, commands

import maintopt

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"sh", "python"} & {b[0] for b in blocks(p)}], ids=lambda p: p.name
)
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


def test_the_saving_over_the_papers_earlier_times():
    earlier = maintopt.evaluate("proactive-gas-network", ROOT / "docs/examples/earlier-times.csv")
    assert earlier.feasible
    assert round(earlier.objective / 1e9, 1) == 76.4
