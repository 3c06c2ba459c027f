"""A maintenance plan as tables, and as a grid of components by periods above what it gives."""

from maintopt.views.plans.pm.listings import evaluation_tables, tables
from maintopt.views.plans.pm.plots import figures

__all__ = ["evaluation_tables", "figures", "tables"]
