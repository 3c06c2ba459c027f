"""A function's keyword-only arguments as parameters that users can set."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any, get_type_hints

from pydantic import BaseModel, ConfigDict, create_model

from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.validation import validate


def checked_parameters(name: str, given: Mapping[str, Any], *functions: Any) -> dict[str, Any]:
    """The functions' keyword-only arguments, checked against their annotations."""
    subject = f"the parameters of {name}"
    return validate(_parameters_type(*functions), plain_copy(given, subject), subject).model_dump()


@cache
def keywords(function: Any) -> dict[str, Any]:
    """Each keyword-only argument's type and default. Of a class, its constructor's."""
    function = function.__init__ if inspect.isclass(function) else function
    hints = get_type_hints(function, include_extras=True)
    declared = inspect.signature(function).parameters.values()
    return {p.name: (hints[p.name], p.default) for p in declared if p.kind is p.KEYWORD_ONLY}


@cache
def _parameters_type(*functions: Any) -> type[BaseModel]:
    fields = {key: value for function in functions for key, value in keywords(function).items()}
    config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    kind: type[BaseModel] = create_model("Parameters", __config__=config, **fields)
    return kind
