"""A description of a Python object that changes whenever its behaviour might.

A pickle will not do: it differs from one process to the next for the same notebook function.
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

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_OF_NO_ACCOUNT = (
    "__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl",
    "__dataclass_fields__", "__dataclass_params__", "__annotations__", "__doc__",
    "__annotate__", "__annotate_func__", "__annotations_cache__", "__classdictcell__",
)  # fmt: skip


class Fingerprint:
    """Of some `value`. What can be imported is known by its name, and its module is noted."""

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        self.uses_own_globals = False
        """Whether it has a function, with no module to import, that uses names set outside it."""
        self._seen: dict[int, tuple[int, Any]] = {}
        self.digest: str | None = None
        """None if the value has something that cannot be described."""
        try:
            self.digest = hashlib.sha256(json.dumps(self._of(value)).encode()).hexdigest()
        except Exception:  # an object may raise anything when it is taken apart
            self.uses_own_globals = True

    def _of(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return repr(value)
        if kind is tuple:
            return ["tuple", *map(self._of, value)]
        if kind in (set, frozenset):
            return ["set", *map(self._of, sorted(value, key=repr))]
        if isinstance(value, ModuleType):
            if value.__name__ == "__main__":
                raise TypeError
            self.modules.add(value.__name__)
            return ["module", value.__name__]
        if kind not in copyreg.dispatch_table and is_importable(value):
            self.modules.add(value.__module__)
            return ["name", value.__module__, value.__qualname__]
        if id(value) in self._seen:
            return ["again", self._seen[id(value)][0]]
        self._seen[id(value)] = len(self._seen), value  # kept, so that its id is not used again
        return [kind.__name__, *map(self._of, self._parts(value))]

    def _parts(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        if kind in (list, dict, MappingProxyType):
            yield from value if kind is list else value.items()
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
            yield from (value.__qualname__, value.__bases__)
            yield from (item for item in vars(value).items() if item[0] not in _OF_NO_ACCOUNT)
        elif kind is property:
            yield from (value.fget, value.fset)
        elif kind in (staticmethod, classmethod) or hasattr(value, "cache_info"):
            yield value.__wrapped__
        elif hasattr(value, "py_func"):  # compiled by numba
            yield value.py_func
        elif isinstance(getattr(value, "__func__", None), FunctionType):
            yield from (value.__func__, value.__self__)
        elif isinstance(reduced := value.__reduce_ex__(4), str):
            raise TypeError
        else:
            yield from (list(own) if isinstance(own, Iterator) else own for own in reduced)

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        yield from (vars(function), *(cell.cell_contents for cell in function.__closure__ or ()))
        imported = ""
        for step in _instructions(function.__code__):
            if step.opname == "IMPORT_NAME":
                self.modules.add(imported := step.argval)
            elif step.opname == "IMPORT_FROM":
                self.modules.add(f"{imported}.{step.argval}")
            elif (
                step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__
            ):
                used = function.__globals__[step.argval]
                is_imported = isinstance(used, ModuleType) or is_importable(used)
                self.uses_own_globals |= not is_imported and used is not function
                yield step.argval, used
                # A package's own modules are reached through it, and not imported by it.
                if isinstance(used, ModuleType):
                    self.modules |= {f"{used.__name__}.{own}" for own in function.__code__.co_names}


def is_importable(value: Any) -> bool:
    """Whether another process would get it by importing its module."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str)) or module == "__main__":
        return False
    found: Any = sys.modules.get(module)
    for step in name.split("."):
        found = getattr(found, step, None)
    return found is value


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
