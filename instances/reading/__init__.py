"""Reading files as people keep them: text, documents, tables and numbers.

`documents` reads TOML and JSON. For tables, start at `tables`: a file becomes grids of cells
(`delimited`, `workbooks`, `grids`), in which the `headings` are found, then the `body` under them,
whose `cells`, `dates` and `units` are read column by column.
"""
