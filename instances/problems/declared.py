"""A problem that a user has declared as a Pyomo model."""

from typing import Literal

from pydantic import ConfigDict

from maintopt.instances import schema


class Instance(schema.Instance):
    """Its further keys are the model's mutable parameters, which a sweep can change."""

    model_config = ConfigDict(extra="allow")

    problem: Literal["declared"]
