"""A method in the form in which it travels to a worker, and what a campaign knows it by."""

import hashlib
import inspect
import json
import pickle
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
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
    """An entrant as a pickle, which is opened once the user's modules that it names are there."""

    pickled: bytes
    sources: tuple[Source, ...] = ()

    @contextmanager
    def opened(self) -> Iterator[Entrant]:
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
    """What tells a user's method from another of the same name. Ours need none."""

    whole: str | None = None
    in_first_release: str | None = None
    """The source of its module, or else its own, which was all that a key then held."""
    was_enough_since: float | None = 0.0
    """When the rest of it, in other files, last changed. None if there is no telling."""


def packed(entrant: Entrant, method: Method) -> tuple[Parcel, Identity]:
    travelling = entrant.model_copy(update={"start": None})
    if method.kind != "user":
        return Parcel(cloudpickle.dumps(travelling)), Identity()
    function = users_methods.find_function(entrant.method, entrant.params)
    is_named = isinstance(entrant.method, str)
    fingerprint = Fingerprint([None if is_named else function, entrant.params])
    modules = set(fingerprint.modules)
    if is_named:
        modules.add(module := users_methods.module_of(entrant.method).__name__)
        name = f"{module}:{entrant.method.rpartition(':')[2]}"
        travelling = travelling.model_copy(update={"method": name})
    try:
        parcel = Parcel(cloudpickle.dumps(travelling), users_sources(modules))
    except Exception as error:  # an object may raise anything when it is pickled
        remedy = "put it in a module, and name it as module:function"
        raise InputError(f"it cannot be sent to another process ({error}); {remedy}") from None
    if not is_named and (changed := [own for s in parcel.sources for own in changed_values(s)]):
        remedy = "a campaign runs the file, so give such values as parameters"
        warn(entrant.label, f"{listed(changed)} in memory is not as in its file; {remedy}")
    if any(map(has_hidden_imports, parcel.sources)):
        fingerprint.digest = None
    if fingerprint.digest is None:
        warn(
            entrant.label, "there is no telling whether this method has changed, so it is run again"
        )
    return parcel, _identity(entrant, function, fingerprint, parcel.sources)


def _identity(
    entrant: Entrant,
    function: Callable[..., Any],
    fingerprint: Fingerprint,
    sources: tuple[Source, ...],
) -> Identity:
    home = inspect.getmodule(function)
    module_text, own_text = _source_of(home), _source_of(function)
    texts = [
        module_text if home and home.__name__ != "__main__" else None,
        sorted((Path(own.file or "").name, own.text) for own in sources),
    ]
    whole = json.dumps([fingerprint.digest or secrets.token_hex(), texts])
    identity = Identity(hashlib.sha256(whole.encode()).hexdigest(), module_text or own_text)

    name = entrant.method if isinstance(entrant.method, str) else getattr(function, "__name__", "")
    is_at_home = getattr(home, name.rpartition(":")[2], None) is function
    was_told = is_at_home and (module_text or (own_text and not fingerprint.uses_own_globals))
    if not (was_told and fingerprint.digest and _is_json(entrant.params)):
        return replace(identity, was_enough_since=None)
    others = [
        Path(own.file) for own in sources if own.file and own.name != getattr(home, "__name__", "")
    ]
    return replace(
        identity,
        was_enough_since=max(
            (max(own.stat().st_mtime, own.stat().st_ctime) for own in others), default=0.0
        ),
    )


def _source_of(holder: Any) -> str | None:
    with suppress(OSError, TypeError):
        return inspect.getsource(holder)
    return None


def _is_json(value: Any) -> bool:
    with suppress(TypeError, ValueError):
        return bool(json.dumps(value))
    return False
