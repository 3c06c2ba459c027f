"""A method in the form in which it travels to a worker, and what a campaign knows it by."""

import hashlib
import inspect
import json
import pickle
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from maintopt.instances.errors import InputError, listed, warn
from maintopt.solving import users_methods
from maintopt.solving.methods import Method
from maintopt.studies.campaigns.fingerprints import Fingerprint
from maintopt.studies.campaigns.sources import (
    Source,
    changed_values,
    has_hidden_imports,
    importing_from,
    users_sources,
)
from maintopt.studies.entrants import Entrant


@dataclass(frozen=True)
class Parcel:
    """An entrant as a pickle, with the text of the user's modules that the pickle names."""

    pickled: bytes
    sources: tuple[Source, ...] = ()

    @contextmanager
    def opened(self) -> Iterator[Entrant]:
        """Unpickle the entrant. The user's modules can be imported until the block ends."""
        with importing_from(self.sources):
            try:
                entrant = pickle.loads(self.pickled)
            except Exception as error:
                remedy = (
                    "put it in a module of its own, and install on the workers what that imports"
                )
                raise InputError(f"a worker cannot load a method ({error}); {remedy}") from None
            yield entrant


@dataclass(frozen=True)
class Identity:
    """What tells a user's method from another of the same name. Built-in methods need none."""

    whole: str | None = None
    """A hash of the method, its parameters, and all the user's modules that it imports."""
    in_first_release: str | None = None
    """The source of its module, or else of the function, which was all that a key then held."""
    was_enough_since: float | None = 0.0
    """When the rest of it, in other files, last changed. None if there is no telling."""


def pack(entrant: Entrant, method: Method) -> tuple[Parcel, Identity]:
    """Prepare an entrant for the workers, and work out what identifies its code."""
    travelling = entrant.model_copy(update={"start": None})
    if method.kind != "user":
        return Parcel(cloudpickle.dumps(travelling)), Identity()

    function = users_methods.find_function(entrant.method, entrant.params)
    is_named = isinstance(entrant.method, str)
    fingerprint = Fingerprint([None if is_named else function, entrant.params])
    modules = set(fingerprint.modules)
    if is_named:
        module = users_methods.module_of(entrant.method).__name__
        modules.add(module)
        full_name = f"{module}:{_function_name(entrant, function)}"
        travelling = travelling.model_copy(update={"method": full_name})
    try:
        parcel = Parcel(cloudpickle.dumps(travelling), users_sources(modules))
    except Exception as error:  # an object may raise anything when it is pickled
        remedy = "put it in a module, and name it as module:function"
        raise InputError(f"it cannot be sent to another process ({error}); {remedy}") from None

    if not is_named:
        _warn_of_changed_values(entrant.label, parcel.sources)
    if any(map(has_hidden_imports, parcel.sources)):
        fingerprint.digest = None
    if fingerprint.digest is None:
        message = "there is no telling whether this method has changed, so it is run again"
        warn(entrant.label, message)
    return parcel, _identity(entrant, function, fingerprint, parcel.sources)


def _warn_of_changed_values(label: str, sources: tuple[Source, ...]) -> None:
    changed = [name for source in sources for name in changed_values(source)]
    if changed:
        remedy = "a campaign runs the file, so give such values as parameters"
        warn(label, f"{listed(changed)} in memory is not as in its file; {remedy}")


def _identity(
    entrant: Entrant,
    function: Callable[..., Any],
    fingerprint: Fingerprint,
    sources: tuple[Source, ...],
) -> Identity:
    """Hash a user's method. One with no fingerprint gets a random hash, and so is run again."""
    module = inspect.getmodule(function)
    module_name = getattr(module, "__name__", "")
    module_text = _source_of(module)
    function_text = _source_of(function)

    texts = [
        None if module_name == "__main__" else module_text,
        sorted((Path(source.file or "").name, source.text) for source in sources),
    ]
    description = json.dumps([fingerprint.digest or secrets.token_hex(), texts])
    whole = hashlib.sha256(description.encode()).hexdigest()

    # The first release's key serves only if the text that it held determines the method.
    is_in_module = getattr(module, _function_name(entrant, function), None) is function
    is_self_contained = function_text and not fingerprint.uses_users_globals
    is_told_by_text = is_in_module and (module_text or is_self_contained)
    was_enough_since = None
    if is_told_by_text and fingerprint.digest and _is_json(entrant.params):
        was_enough_since = _last_change(source for source in sources if source.name != module_name)
    return Identity(whole, module_text or function_text, was_enough_since)


def _function_name(entrant: Entrant, function: Callable[..., Any]) -> str:
    """Name the function as it is called within its module."""
    name = entrant.method if isinstance(entrant.method, str) else getattr(function, "__name__", "")
    _, _, within_module = name.rpartition(":")
    return within_module


def _last_change(sources: Iterable[Source]) -> float:
    """Find the latest time at which any of these modules' files changed, or 0 if there are none."""
    times: list[float] = []
    for source in sources:
        if source.file:
            status = Path(source.file).stat()
            times += [status.st_mtime, status.st_ctime]
    return max(times, default=0.0)


def _source_of(module_or_function: Any) -> str | None:
    try:
        return inspect.getsource(module_or_function)
    except (OSError, TypeError):
        return None


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True
