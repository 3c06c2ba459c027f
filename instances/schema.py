"""The building blocks of every instance: immutable records and checked field types."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    WithJsonSchema,
)

from maintopt.instances import limits
from maintopt.instances.algebra import Declaration
from maintopt.instances.display import as_html
from maintopt.instances.errors import FieldError

Data = Mapping[str, Any]
"""An instance, or a part of one, as plain data that has not been validated."""

InstanceT = TypeVar("InstanceT", bound="Instance")

DECLARED = "declared_in_pyomo"
"""The key that stands, in plain data, for the part of an instance that was declared in Pyomo."""


def as_id(value: Any) -> Any:
    """Turn a whole number into text, since people number their parts. Leave anything else."""
    value = _as_whole(value)
    if type(value) is int and abs(value) < limits.LARGEST:
        return str(value)
    return value


def _as_whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _not_huge(value: float) -> float:
    if abs(value) > limits.LARGEST:
        raise ValueError(f"is beyond {limits.LARGEST:g}; use a larger unit")
    return value


def _not_tiny(value: float) -> float:
    if value < 1 / limits.LARGEST:
        raise ValueError(f"is below {1 / limits.LARGEST:g}; use a smaller unit")
    return value


def _real(**bounds: Any) -> Any:
    return Field(strict=True, allow_inf_nan=False, **bounds)


Number = Annotated[float, _real(), AfterValidator(_not_huge)]
NonNegative = Annotated[float, _real(ge=0), AfterValidator(_not_huge)]
Positive = Annotated[float, _real(gt=0), AfterValidator(_not_huge), AfterValidator(_not_tiny)]
Fraction = Annotated[float, _real(ge=0, le=1)]
PositiveFraction = Annotated[float, _real(gt=0, le=1), AfterValidator(_not_tiny)]
Flag = Annotated[bool, Field(strict=True)]
Text = Annotated[str, Field(strict=True, max_length=100_000)]
Id = Annotated[
    str,
    Field(strict=True, min_length=1, max_length=1_000),
    BeforeValidator(as_id),
    WithJsonSchema({"type": ["string", "integer"], "minLength": 1}),
]

# The bounds stand before this in a field's type, so that they reach its JSON Schema.
WHOLE = BeforeValidator(_as_whole)
Whole = Annotated[int, Field(strict=True, ge=0, le=10**12), WHOLE]
Count = Annotated[int, Field(strict=True, ge=1, le=10**12), WHOLE]


class Record(BaseModel):
    """An immutable table of known keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Instance(Record):
    """What every problem's instance has. `maintopt.load` makes one."""

    problem: str
    name: Annotated[Text, BeforeValidator(as_id)] | None = None
    description: Text | None = None
    format_version: Literal[1] = 1

    _declaration: Declaration | None = PrivateAttr(default=None)

    _LABELS: ClassVar[dict[str, Any]] = {}
    """Keys of rows that only label them, in the form of pydantic's `exclude`."""

    @classmethod
    def cross_field_errors(cls, data: Data) -> Iterator[FieldError]:
        """Yield the errors that involve several fields, such as a name that no row has.

        `data` has not been validated, so that these can be reported with the errors in single
        fields.
        """
        return iter(())

    @classmethod
    def extra_columns(cls, key: str, data: Data) -> list[str]:
        """List the numeric keys of the rows under `key` whose names depend on the instance."""
        return []

    @classmethod
    def later_columns(cls, key: str, data: Data) -> list[str]:
        """List the keys of format version 2 that a table of the rows under `key` may not supply.

        There are none if the instance has that format, or a later one.
        """
        return []

    @classmethod
    def latest_columns(cls, key: str, data: Data) -> list[str]:
        """List the keys of format version 3 that a table of the rows under `key` may not supply."""
        return []

    @classmethod
    def most_rows(cls, key: str) -> int:
        """Return the limit on the number of rows under `key`."""
        return limits.ROWS

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that loads as an equal instance, with the defaults written out.

        Data cannot hold what was declared in Pyomo, so that leaves a mark which does not load.
        """
        data = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        if self._declaration:
            data[DECLARED] = self._declaration.digest
        return data

    def _repr_html_(self) -> str:
        return as_html(self.name or self.problem, self.to_dict())

    def fingerprint(self) -> str:
        """Hash all that bears on the answer. Defaults stay out, as a release may add some."""
        left_out = {"name": True, "description": True, "format_version": True} | self._LABELS
        data = self.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude=left_out)
        if self._declaration:
            data[DECLARED] = self._declaration.digest
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def declaration_of(instance: Instance) -> Declaration | None:
    """Return what a user has declared in Pyomo for this instance, if anything."""
    return instance._declaration


def with_declaration(
    instance: InstanceT, declaration: Declaration | None, **changes: Any
) -> InstanceT:
    """Copy an instance, with another declaration and any `changes`, which are not validated."""
    copy = instance.model_copy(update=changes)
    copy._declaration = declaration
    return copy


def json_schema(kind: type[Instance]) -> dict[str, Any]:
    """Build the JSON Schema with which editors complete and check a problem's instance files.

    It checks each key alone. Checks between keys are left to `load`.
    """
    schema = kind.model_json_schema()
    properties = schema["properties"]
    for key, stated in properties.items():
        alternatives = stated.get("anyOf", [stated])
        holds_rows = any("$ref" in option.get("items", {}) for option in alternatives)
        if holds_rows:
            file_name = {"type": "string", "description": "A CSV or XLSX file"}
            properties[key] = {"anyOf": [stated, file_name]}
    properties["$schema"] = {"type": "string"}
    title = f"maintopt {properties['problem']['const']} instance"
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": title}
