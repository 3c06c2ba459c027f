"""The manual as a site: sphinx-build -W docs build/site"""

import json

import maintopt

project, release = "maintopt", maintopt.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints, default_role = "none", "code"
napoleon_use_ivar = True
html_theme, html_title, html_show_copyright = "furo", "maintopt", False


def notebook_as_markdown(app, name, source):
    """The notebooks are stored without output, and are run by the tests."""
    if name.startswith("notebooks/"):
        cells = json.loads(source[0])["cells"]
        texts = ["".join(cell["source"]) for cell in cells]
        fences = ["```python\n{}\n```" if cell["cell_type"] == "code" else "{}" for cell in cells]
        link = f"{{download}}`Download this notebook </{name}.ipynb>`"
        source[0] = "\n\n".join([*map(str.format, fences, texts), link])


def setup(app):
    app.connect("source-read", notebook_as_markdown)
