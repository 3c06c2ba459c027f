"""The user's own modules as text: found by their imports, and loaded again from that text.

A worker then runs the code that the run's key was made from, whatever it has installed or cached.
"""

import ast
import site
import sys
import sysconfig
import tokenize
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib import abc, util
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

_LOAD_BY_NAME = ("import_module", "__import__", "spec_from_file_location", "run_path")


class Source(NamedTuple):
    """A module. A package has `folders`, and may have no file."""

    name: str
    file: str | None
    text: str
    folders: tuple[str, ...] | None


def users_sources(modules: Iterable[str]) -> tuple[Source, ...]:
    """Those of the `modules` that are not installed libraries, and all such that they import."""
    found: dict[str, Source | None] = {}
    waiting = list(modules)
    while waiting:
        if (name := waiting.pop()) and name not in found:
            source = found[name] = _own_source(name)
            if source:
                waiting += [name.rpartition(".")[0], *_imports(source)]
    return tuple(source for _, source in sorted(found.items()) if source)


def _own_source(name: str) -> Source | None:
    top = name.partition(".")[0]
    if top in ("__main__", "maintopt") or (spec := _spec(name)) is None:
        return None
    places = spec.submodule_search_locations
    folders = None if places is None else tuple(places)
    if any(map(_is_installed, [spec.origin] if spec.has_location else folders or [])):
        return None
    if folders and not spec.has_location:
        return Source(name, None, "", folders)
    if spec.origin and spec.origin.endswith(".py"):
        with suppress(OSError, SyntaxError, UnicodeError), tokenize.open(spec.origin) as file:
            return Source(name, spec.origin, file.read(), folders)
    return None


def _spec(name: str) -> ModuleSpec | None:
    """Without importing anything."""
    parent = name.rpartition(".")[0]
    with suppress(ImportError, ValueError, KeyError):
        if name in sys.modules or not parent:
            return util.find_spec(name)
        if (above := _spec(parent)) and above.submodule_search_locations:
            return PathFinder.find_spec(name, list(above.submodule_search_locations))
    return None


def _is_installed(place: str | None) -> bool:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    path = Path(place or "").resolve()
    is_among_packages = bool({"site-packages", "dist-packages"} & {*path.parts})
    # On Windows, an environment's own folder is listed too, and the user's code may lie in it.
    return is_among_packages or any(
        path.is_relative_to(Path(own).resolve()) for own in libraries if own != sys.prefix
    )


def _imports(source: Source) -> Iterator[str]:
    """Every name that might be a module, also where it is imported inside a function."""
    package = source.name if source.folders else source.name.rpartition(".")[0]
    for node in _nodes(source):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def has_hidden_imports(source: Source) -> bool:
    """Whether it may load code that cannot be told from its text."""
    nodes = _nodes(source)
    functions = (node for node in nodes if isinstance(node, ast.FunctionDef))
    inner = (own for node in functions for own in ast.walk(node) if isinstance(own, ast.Attribute))
    if any(own.attr == "path" and getattr(own.value, "id", "") == "sys" for own in inner):
        return True
    called = (node.func for node in nodes if isinstance(node, ast.Call))
    return any(getattr(own, "attr", getattr(own, "id", "")) in _LOAD_BY_NAME for own in called)


def changed_values(source: Source) -> Iterator[str]:
    """The constants, each set once in the text, that have another value in the loaded module."""
    nodes = _nodes(source)
    if not nodes or source.name not in sys.modules:
        return
    loaded = vars(sys.modules[source.name])
    names = (node for node in nodes if isinstance(node, ast.Name))
    times_set = Counter(name.id for name in names if isinstance(name.ctx, ast.Store))
    for statement in ast.iter_child_nodes(nodes[0]):
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value) if (
                value and times_set[name] == 1
            ):
                with suppress(ValueError, TypeError, KeyError):  # it is not a plain value
                    # What is written empty is there to be filled as the method runs.
                    written = ast.literal_eval(value)
                    if written not in ([], {}) and written != loaded[name]:
                        yield f"{source.name}.{name}"


def _nodes(source: Source) -> list[ast.AST]:
    with suppress(SyntaxError):
        return list(ast.walk(ast.parse(source.text)))
    return []


class _TextLoader(SourceFileLoader):
    """The code is from the text. Data files beside it are found as usual, where they exist."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.name, str(source.file))
        self._text = source.text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._text, self.path, "exec")


class _Importer(abc.MetaPathFinder):
    def __init__(self, sources: tuple[Source, ...]) -> None:
        self.sources = {source.name: source for source in sources}
        self.loaded: dict[str, ModuleType] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        source = self.sources.get(name)
        if source is None or (source.file is None and PathFinder.find_spec(name, path)):
            return None
        spec = ModuleSpec(name, _TextLoader(source) if source.file else None, origin=source.file)
        spec.has_location = source.file is not None
        spec.submodule_search_locations = None if source.folders is None else list(source.folders)
        return spec


_importer_of = lru_cache(maxsize=8)(_Importer)


@contextmanager
def importing_from(sources: tuple[Source, ...]) -> Iterator[None]:
    """Meanwhile, these modules are made from their text, each once for all runs."""
    importer = _importer_of(sources)

    def taken_out() -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in importer.sources if name in sys.modules}

    before = taken_out()
    sys.modules.update(importer.loaded)
    sys.meta_path.insert(0, importer)
    try:
        yield
    finally:
        sys.meta_path.remove(importer)
        importer.loaded = taken_out()
        sys.modules.update(before)
