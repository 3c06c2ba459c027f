"""Tables for LaTeX, which need no package."""

from maintopt.views.table import Table

_ESCAPES = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # which a row's end would take for its argument
    | {
        char: f"\\text{name}{{}}"
        for char, name in zip(
            "\\~^<>|",
            ("backslash", "asciitilde", "asciicircum", "less", "greater", "bar"),
            strict=True,
        )
    }
)


def to_latex(table: Table) -> str:
    alignment = "".join("r" if table.is_numeric(at) else "l" for at in range(len(table.headings)))
    head, *rows = (
        " & ".join(cell.translate(_ESCAPES) for cell in row) + r" \\"
        for row in [table.headings, *table.cells()]
    )
    rule = r"\hline"
    return "\n".join(
        [rf"\begin{{tabular}}{{{alignment}}}", rule, head, rule, *rows, rule, "\\end{tabular}\n"]
    )
