"""The manual as a site: sphinx-build -W docs build/site"""

import json

from docutils.nodes import SkipNode, math_block
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer

import maintopt

project, release = "maintopt", maintopt.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints, default_role = "none", "code"
napoleon_use_ivar = True
html_math_renderer = "mathml"
html_theme, html_title, html_show_copyright = "furo", "maintopt", False


def notebook_as_markdown(app, name, source):
    """The notebooks are stored without output, and are run by the tests."""
    if name.startswith("notebooks/"):
        cells = json.loads(source[0])["cells"]
        texts = ["".join(cell["source"]) for cell in cells]
        fences = ["```python\n{}\n```" if cell["cell_type"] == "code" else "{}" for cell in cells]
        link = f"{{download}}`Download this notebook </{name}.ipynb>`"
        source[0] = "\n\n".join([*map(str.format, fences, texts), link])


def typeset(writer, node):
    """As MathML, which a browser shows with no script from the internet."""
    if isinstance(node, math_block):
        formula = convert(node.astext(), display="block")
        writer.body.append(f'<div style="padding: 0.6em 0; overflow: auto hidden">{formula}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", notebook_as_markdown)
