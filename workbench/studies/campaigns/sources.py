"""The user's modules as text: found by their imports, and loaded again from that text.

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
"""Functions that load code which no import statement names."""


class Source(NamedTuple):
    """A module's text. A package has `folders`, and may have no file."""

    name: str
    file: str | None
    text: str
    folders: tuple[str, ...] | None


# Finding the user's modules


def users_sources(modules: Iterable[str]) -> tuple[Source, ...]:
    """Read the user's modules among `modules`, and those that they import, in order of name.

    A module is the user's unless it is an installed library.
    """
    visited = set()
    sources = []
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if not name or name in visited:
            continue
        visited.add(name)
        if source := _users_source(name):
            sources.append(source)
            waiting.append(_parent_of(name))
            waiting.extend(_imports(source))
    return tuple(sorted(sources, key=lambda source: source.name))


def _parent_of(module: str) -> str:
    parent, _, _ = module.rpartition(".")
    return parent


def _users_source(name: str) -> Source | None:
    """Read one module, or return None if it is not the user's or has no Python text."""
    top_level, _, _ = name.partition(".")
    if top_level in ("__main__", "maintopt"):
        return None
    spec = _find_spec(name)
    if spec is None:
        return None
    folders = None
    if spec.submodule_search_locations is not None:
        folders = tuple(spec.submodule_search_locations)
    places = [spec.origin] if spec.has_location else folders
    if any(map(_is_installed, places or [])):
        return None
    if folders and not spec.has_location:  # a namespace package
        return Source(name, None, "", folders)
    if spec.origin and spec.origin.endswith(".py"):
        with suppress(OSError, SyntaxError, UnicodeError), tokenize.open(spec.origin) as file:
            return Source(name, spec.origin, file.read(), folders)
    return None


def _find_spec(name: str) -> ModuleSpec | None:
    """Find where a module is, without importing it or its parents."""
    parent = _parent_of(name)
    with suppress(ImportError, ValueError, KeyError):
        if name in sys.modules or not parent:
            return util.find_spec(name)
        parent_spec = _find_spec(parent)
        if parent_spec and parent_spec.submodule_search_locations:
            return PathFinder.find_spec(name, list(parent_spec.submodule_search_locations))
    return None


def _is_installed(place: str | None) -> bool:
    """Tell whether a file or folder belongs to Python or to an installed library."""
    path = Path(place or "").resolve()
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        return True
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    # On Windows, an environment's top folder is listed too, and the user's code may lie in it.
    libraries = [folder for folder in libraries if folder != sys.prefix]
    return any(path.is_relative_to(Path(folder).resolve()) for folder in libraries)


# Reading their text


def _parse(source: Source) -> ast.Module:
    """Parse a module's text. Text that is not valid Python counts as empty."""
    try:
        return ast.parse(source.text)
    except SyntaxError:
        return ast.parse("")


def _imports(source: Source) -> Iterator[str]:
    """Yield every imported name that might be a module, even if a function imports it."""
    package = source.name if source.folders else _parent_of(source.name)
    for node in ast.walk(_parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = util.resolve_name("." * node.level + (node.module or ""), package)
                yield module
                yield from (f"{module}.{alias.name}" for alias in node.names)


def has_hidden_imports(source: Source) -> bool:
    """Tell whether a module may load code that cannot be found from its import statements."""
    for node in ast.walk(_parse(source)):
        match node:
            case ast.FunctionDef() if _uses_sys_path(node):
                return True
            case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
                if name in _LOAD_BY_NAME:
                    return True
    return False


def _uses_sys_path(function: ast.FunctionDef) -> bool:
    for node in ast.walk(function):
        match node:
            case ast.Attribute(value=ast.Name(id="sys"), attr="path"):
                return True
    return False


def changed_values(source: Source) -> Iterator[str]:
    """Name the constants that have another value in the loaded module than in its text."""
    if source.name not in sys.modules:
        return
    for name, expression in _constants(_parse(source)):
        with suppress(ValueError, TypeError, KeyError):  # it is not a plain value
            written = ast.literal_eval(expression)
            # What is written empty is there to be filled as the method runs.
            if written not in ([], {}) and written != vars(sys.modules[source.name])[name]:
                yield f"{source.name}.{name}"


def _constants(module: ast.Module) -> Iterator[tuple[str, ast.expr]]:
    """Yield each name that is set at the top level and nowhere else, with its expression."""
    names = (node for node in ast.walk(module) if isinstance(node, ast.Name))
    times_set = Counter(name.id for name in names if isinstance(name.ctx, ast.Store))
    for statement in module.body:
        match statement:
            case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(target=ast.Name(name)):
                if statement.value and times_set[name] == 1:
                    yield name, statement.value


# Loading them in a worker


class _TextLoader(SourceFileLoader):
    """Loads a module from its text. Data files beside it are found as usual, where they exist."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.name, str(source.file))
        self._text = source.text

    def get_code(self, fullname: str) -> CodeType:
        """Compile the text, whatever is in the file or its cache."""
        return compile(self._text, self.path, "exec")


class _Importer(abc.MetaPathFinder):
    """Finds the user's modules among some sources, and keeps them between runs in `loaded`."""

    def __init__(self, sources: tuple[Source, ...]) -> None:
        self.sources = {source.name: source for source in sources}
        self.loaded: dict[str, ModuleType] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Say how to load a module from its text, or return None to leave it to Python."""
        source = self.sources.get(name)
        if source is None:
            return None
        if source.file is None and PathFinder.find_spec(name, path):
            return None  # a namespace package that this machine has too
        loader = _TextLoader(source) if source.file else None
        spec = ModuleSpec(name, loader, origin=source.file)
        spec.has_location = source.file is not None
        spec.submodule_search_locations = None if source.folders is None else list(source.folders)
        return spec

    def unload(self) -> dict[str, ModuleType]:
        """Take the modules of these names out of `sys.modules`, and return them."""
        return {name: sys.modules.pop(name) for name in self.sources if name in sys.modules}


@lru_cache(maxsize=8)
def _importer_of(sources: tuple[Source, ...]) -> _Importer:
    return _Importer(sources)


@contextmanager
def importing_from(sources: tuple[Source, ...]) -> Iterator[None]:
    """Within the block, import these modules from their text. Each is loaded once for all runs."""
    importer = _importer_of(sources)
    displaced = importer.unload()
    sys.modules.update(importer.loaded)
    sys.meta_path.insert(0, importer)
    try:
        yield
    finally:
        sys.meta_path.remove(importer)
        importer.loaded = importer.unload()
        sys.modules.update(displaced)
