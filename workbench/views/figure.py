"""Matplotlib's figure, able to show itself in a notebook with no help from pyplot.

It stands apart from `canvas` so that matplotlib is imported only when something is drawn.
"""

import io
import warnings

from matplotlib import figure, rc_context

_DOTS_AN_INCH = 130

_EMBEDDED_FONTS = 42
"""TrueType, which journals accept, in place of the default Type 3."""


class Figure(figure.Figure):
    """A figure that can give itself as the bytes of a file."""

    def to_bytes(self, kind: str = "png") -> bytes:
        """Render the figure as the contents of a "png", "pdf" or "svg" file."""
        picture = io.BytesIO()
        with warnings.catch_warnings(), rc_context({"pdf.fonttype": _EMBEDDED_FONTS}):
            warnings.simplefilter("ignore")  # about glyphs that the font lacks, and crowded layouts
            self.savefig(picture, format=kind, dpi=_DOTS_AN_INCH)
        return picture.getvalue()

    def _repr_png_(self) -> bytes:
        return self.to_bytes()
