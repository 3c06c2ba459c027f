"""The functions that turn maintenance records into parameters."""

from maintopt.instances.fitting.failures import fit_failures
from maintopt.instances.fitting.life.fit import fit_life
from maintopt.instances.fitting.paired import fit_paired

__all__ = ["fit_failures", "fit_life", "fit_paired"]
