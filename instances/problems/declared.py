"""A problem that a user has declared as a Pyomo model."""

from typing import Literal

from pydantic import ConfigDict

from maintopt.instances import schema


class Instance(schema.Instance):
    """A declared model. Its further keys are its mutable parameters, which a sweep can change."""

    model_config = ConfigDict(extra="allow")

    problem: Literal["declared"]
