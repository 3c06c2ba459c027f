"""From a bundled name, a file or a dict to a checked instance."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from maintopt.instances.bundled import bundled_cases
from maintopt.instances.errors import FieldError, InputError, quote, raise_if_any, suggest
from maintopt.instances.overrides import first_step, override
from maintopt.instances.reading.documents import plain_copy, read_document
from maintopt.instances.reading.grids import is_frame
from maintopt.instances.reading.tables import Kind, ParsedTable, read_table
from maintopt.instances.references import respell_references, texts_in
from maintopt.instances.schema import DECLARED, Data, Instance, declaration_of, with_declaration
from maintopt.instances.validation import check, leaf_types, place, record_type

Source = str | os.PathLike[str] | Data | Instance


def load_instance(
    source: Source,
    overrides: Data,
    problems: Collection[str],
    type_of: Callable[[str], type[Instance]],
) -> Instance:
    """Read, change and check an instance of one of the `problems`."""
    if isinstance(source, Instance) and not overrides:
        return source
    if isinstance(source, Instance) and (declared := declaration_of(source)) and declared.again:
        plain = with_declaration(source, None)
        if source.problem in problems:
            changed_plain = load_instance(plain, overrides, problems, type_of)
        else:
            changed_plain = load_instance(
                plain, overrides, [source.problem], lambda _: type(source)
            )
        again: Instance = declared.again(changed_plain)
        return again
    draft = _open(source)
    if DECLARED in draft.data:
        remedy = "give what extend or declare returned, or name a function as module:function"
        raise InputError(
            f"{draft.subject}: a part of it was declared in Pyomo, and is not data; {remedy}"
        )
    problem = draft.data.get("problem")
    if not isinstance(problem, str) or problem not in problems:
        what = "missing" if problem is None else f"{quote(problem)} is unknown"
        raise InputError(f"{draft.subject}: problem: {what}; {suggest(problem, problems)}")
    kind = type_of(problem)
    # A table's columns depend on other keys, so each key is settled before the next is read.
    tables = [key for key in kind.model_fields if row_type_of(kind, key)]
    tables.sort(key=lambda key: key != "limits")
    changed = [key for key in map(first_step, overrides) if key not in tables]
    for key in dict.fromkeys([*changed, *tables]):
        draft.read_table(kind, key)
        for path, value in overrides.items():
            if first_step(path) == key:
                draft.change(path, value)
                draft.read_table(kind, key)
    respell_references(draft.data, {key: table.rows for key, table in draft.tables.items()})
    return draft.checked(kind)


@dataclass
class _Draft:
    """An instance's data before checking, and where each part came from."""

    data: dict[str, Any]
    subject: str = "the instance"
    folder: Path = Path()
    tables: dict[str, ParsedTable] = field(default_factory=dict)
    faults: list[FieldError] = field(default_factory=list)

    def change(self, path: str, value: Any) -> None:
        try:
            override(self.data, path, plain_copy(value, path))
        except InputError as error:
            raise InputError(f"{self.subject}: cannot set {error}") from None

    def read_table(self, kind: type[Instance], key: str) -> None:
        """If this list of rows is given as a file name or a data frame, put its rows there."""
        name = self.data.get(key)
        row_type = row_type_of(kind, key) if key in kind.model_fields else None
        if row_type is None or not (isinstance(name, str) or is_frame(name)):
            return
        columns: dict[str, Kind] = dict.fromkeys(kind.extra_columns(key, self.data), "number")
        columns |= {column: _kind_of(about) for column, about in row_type.model_fields.items()}
        columns |= dict.fromkeys(kind.later_columns(key, self.data), "later")
        columns |= dict.fromkeys(kind.latest_columns(key, self.data), "latest")
        try:
            table = read_table(
                self.folder / name if isinstance(name, str) else name,
                columns,
                known=set(texts_in(self.data)),
                sheet=key,
                most_rows=kind.most_rows(key),
            )
        except InputError as error:
            self.faults.append(FieldError((key,), str(error)))
            self.data[key] = None
        else:
            self.tables[key] = table
            self.data[key] = table.rows

    def checked(self, kind: type[Instance]) -> Instance:
        for key, rows in self.data.items():
            if isinstance(rows, list) and len(rows) > kind.most_rows(key):
                count = f"has {len(rows):,} entries; the limit is {kind.most_rows(key):,}"
                raise InputError(f"{self.subject}: {key}: {count}")
        instance, in_fields = check(kind, self.data)
        between = list(kind.cross_field_errors(self.data))
        # One fault a place is enough, and an unknown key matters more than its value.
        messages = {fault.path: fault.message for fault in [*between, *in_fields]}
        messages |= {f.path: f.message for f in between if f.message.startswith("unknown key")}
        messages |= {fault.path: fault.message for fault in self.faults}
        lines = [f"{self._place(path)}: {message}" for path, message in messages.items()]
        raise_if_any(self.subject, lines)
        assert instance is not None
        return instance

    def _place(self, path: tuple[str | int, ...]) -> str:
        key = place(self.data, path)
        table = self.tables.get(str(path[0])) if len(path) > 1 else None
        if table and isinstance(path[1], int) and self.data[str(path[0])] is table.rows:
            return f"{table.path}, row {table.lines[path[1]]} ({key})"
        return key


def _kind_of(column: FieldInfo) -> Kind:
    types = set(leaf_types(column.annotation))
    if types & {int, float}:
        return "number or word" if Literal in _origins(column.annotation) else "number"
    if bool in types:
        return "flag"
    return "names" if tuple in _origins(column.annotation) else "text" if types else "word"


def _origins(annotation: Any) -> set[Any]:
    return {get_origin(annotation)}.union(*map(_origins, get_args(annotation)))


def row_type_of(kind: type[Instance], key: str) -> type[BaseModel] | None:
    """The type of the rows, if this key holds a list of them, which a table can then supply."""
    stated = kind.model_fields[key].annotation
    forms = get_args(stated) if get_origin(stated) in (Union, UnionType) else [stated]
    bare = [get_args(form)[0] if get_origin(form) is Annotated else form for form in forms]
    return record_type(kind, key) if tuple in map(get_origin, bare) else None


def _open(source: Source) -> _Draft:
    if isinstance(source, Instance):
        return _Draft(source.to_dict(), source.name or "the instance")
    if isinstance(source, Mapping):
        return _Draft(plain_copy(source, "the instance"))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{quote(source)} is no instance; give a bundled name, a path or a dict")
    cases, name = bundled_cases(), os.fspath(source)
    path = cases.get(name, Path(name))
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (Path.exists can raise)
        raise InputError(f"{quote(name)} is no file and no bundled case; {suggest(name, cases)}")
    data = read_document(path)
    data.setdefault("name", path.stem)
    data.pop("$schema", None)  # editors find the JSON Schema by it
    return _Draft(data, name, path.parent)
