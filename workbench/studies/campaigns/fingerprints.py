"""A description of a Python object that changes whenever its behaviour might.

A pickle will not do: it differs from one process to the next for the same notebook function.
Stored campaign keys rest on these descriptions, so their form and order must stay as they are.
"""

import copyreg
import dis
import hashlib
import json
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

_PLAIN_TYPES = (type(None), bool, int, float, complex, str, bytes, type(...))

_IGNORED_CLASS_ATTRIBUTES = (
    "__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl",
    "__dataclass_fields__", "__dataclass_params__", "__annotations__", "__doc__",
    "__annotate__", "__annotate_func__", "__annotations_cache__", "__classdictcell__",
)  # fmt: skip
"""Python's bookkeeping in a class, which has no bearing on what the class does."""

_PICKLE_PROTOCOL = 4


class Fingerprint:
    """A hash of some `value`. What can be imported is known by name, and its module is noted."""

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        """The names of the modules that the value may use."""
        self.uses_users_globals = False
        """Whether it has a function, with no module to import, that uses names set outside it."""
        self.digest: str | None = None
        """None if the value has something that cannot be described."""
        self._number_by_id: dict[int, int] = {}
        self._described: list[Any] = []  # kept alive, so that their ids are not used again
        try:
            description = json.dumps(self._describe(value))
            self.digest = hashlib.sha256(description.encode()).hexdigest()
        except Exception:  # an object may raise anything when it is taken apart
            self.uses_users_globals = True

    def _describe(self, value: Any) -> Any:
        """Describe a value as nested lists that JSON can hold."""
        kind = type(value)
        if kind in _PLAIN_TYPES:
            return repr(value)
        if kind is tuple:
            return ["tuple", *map(self._describe, value)]
        if kind in (set, frozenset):
            return ["set", *map(self._describe, sorted(value, key=repr))]
        if isinstance(value, ModuleType):
            if value.__name__ == "__main__":
                raise TypeError("another process has another main module")
            self.modules.add(value.__name__)
            return ["module", value.__name__]
        if kind not in copyreg.dispatch_table and is_importable(value):
            self.modules.add(value.__module__)
            return ["name", value.__module__, value.__qualname__]
        if id(value) in self._number_by_id:
            return ["again", self._number_by_id[id(value)]]
        self._number_by_id[id(value)] = len(self._described)
        self._described.append(value)
        return [kind.__name__, *map(self._describe, self._parts(value))]

    def _parts(self, value: Any) -> Iterator[Any]:
        """Take a compound value apart into what determines its behaviour."""
        kind = type(value)
        if kind is list:
            yield from value
        elif kind in (dict, MappingProxyType):
            yield from value.items()
        elif kind is np.ndarray and not value.dtype.hasobject:
            yield from (str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest())
        elif kind is FunctionType:
            yield from self._function_parts(value)
        elif kind is CodeType:
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
            yield from (value.co_argcount, value.co_kwonlyargcount, value.co_flags)
            yield value.co_exceptiontable
        elif kind in copyreg.dispatch_table:
            yield from copyreg.dispatch_table[kind](value)
        elif isinstance(value, type):
            yield from _class_parts(value)
        elif kind is property:
            yield from (value.fget, value.fset)
        elif kind in (staticmethod, classmethod) or hasattr(value, "cache_info"):
            yield value.__wrapped__
        elif hasattr(value, "py_func"):  # compiled by numba
            yield value.py_func
        elif isinstance(getattr(value, "__func__", None), FunctionType):  # a bound method
            yield from (value.__func__, value.__self__)
        else:
            yield from _pickled_parts(value)

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        """Yield a function's code and the values that it reads, and note what it imports."""
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        yield vars(function)
        yield from closure
        last_imported = ""
        for instruction in _instructions(function.__code__):
            name = instruction.argval
            if instruction.opname == "IMPORT_NAME":
                last_imported = name
                self.modules.add(name)
            elif instruction.opname == "IMPORT_FROM":
                self.modules.add(f"{last_imported}.{name}")
            elif (
                instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__
            ):
                value = function.__globals__[name]
                self._note_global(function, value)
                yield name, value

    def _note_global(self, function: FunctionType, value: Any) -> None:
        if isinstance(value, ModuleType):
            # A package's submodules are reached through it, and not imported by it.
            self.modules |= {f"{value.__name__}.{name}" for name in function.__code__.co_names}
        elif not is_importable(value) and value is not function:
            self.uses_users_globals = True


def _class_parts(kind: type) -> Iterator[Any]:
    yield kind.__qualname__
    yield kind.__bases__
    for name, attribute in vars(kind).items():
        if name not in _IGNORED_CLASS_ATTRIBUTES:
            yield name, attribute


def _pickled_parts(value: Any) -> Iterator[Any]:
    """Yield what a pickle would build the value from."""
    reduced = value.__reduce_ex__(_PICKLE_PROTOCOL)
    if isinstance(reduced, str):
        raise TypeError("it is pickled by a name, which says nothing of its contents")
    for part in reduced:
        yield list(part) if isinstance(part, Iterator) else part


def is_importable(value: Any) -> bool:
    """Tell whether another process would get this value by importing its module."""
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str)) or module == "__main__":
        return False
    found: Any = sys.modules.get(module)
    for attribute in name.split("."):
        found = getattr(found, attribute, None)
    return found is value


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode of a function, and of those that are defined inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
