"""A front of repair plans, and the chosen plan over time."""

from maintopt.views.plans.bridges.listings import evaluation_tables, tables
from maintopt.views.plans.bridges.plots import figures

__all__ = ["evaluation_tables", "figures", "tables"]
