"""Preventive maintenance: which action for which component in each period."""

from maintopt.instances.problems.pm.instance import Instance

__all__ = ["Instance"]
