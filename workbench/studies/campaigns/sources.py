"""The user's own modules as text: found by their imports, and loaded again from that text.

A worker then runs the code that the run's key was made from, whatever it has installed or cached.
"""

import ast
import site
import sys
import sysconfig
import tokenize
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib import abc, util
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple


class Source(NamedTuple):
    """A module. A package has `folders`, and may have no file."""

    name: str
    file: str | None
    text: str
    folders: tuple[str, ...] | None


def own_sources(modules: Iterable[str]) -> tuple[Source, ...]:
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
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(source.text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    module = util.resolve_name("." * node.level + (node.module or ""), package)
                    yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


class _Importer(abc.MetaPathFinder, abc.Loader):
    def __init__(self, sources: tuple[Source, ...]) -> None:
        self.sources = {source.name: source for source in sources}
        self.loaded: dict[str, ModuleType] = {}

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        spec = ModuleSpec(name, self, origin=source.file)
        spec.has_location = source.file is not None
        spec.submodule_search_locations = None if source.folders is None else list(source.folders)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        exec(compile(source.text, source.file or source.name, "exec"), vars(module))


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
