"""How an instance states when a system of parts works."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from maintopt.instances import checks, limits
from maintopt.instances.errors import FieldError, KeyPath, quote
from maintopt.instances.schema import Count, Data, Id, Record, as_id


class Link(Record):
    """An undirected link, usable when all the members in `via` work."""

    start: Id = Field(alias="from")
    end: Id = Field(alias="to")
    via: "tuple[Node, ...]" = ()


class Network(Record):
    """A group that works when usable links join `source` to `target`."""

    source: Id
    target: Id
    links: Annotated[tuple[Link, ...], Field(min_length=1, max_length=limits.ROWS)]


class Group(Record):
    """Parts or smaller groups, joined by `series`, `parallel`, `k` with `of`, or `network`."""

    series: "Nodes | None" = None
    parallel: "Nodes | None" = None
    k: Count | None = None
    of: "Nodes | None" = None
    network: Network | None = None

    @property
    def members(self) -> tuple["str | Group", ...]:
        """The parts and groups directly inside this one. A network keeps them in its links."""
        return self.series or self.parallel or self.of or ()

    @property
    def needed(self) -> int:
        """How many of the members must work."""
        if self.series:
            return len(self.series)
        return self.k or 1


Node = Annotated[
    Annotated[Id, Tag("<part>")] | Annotated[Group, Tag("<group>")],
    Discriminator(lambda node: "<group>" if isinstance(node, dict | Group) else "<part>"),
]
Nodes = Annotated[tuple[Node, ...], Field(min_length=1)]

_KINDS = ("series", "parallel", "of", "network")


_Mentions = list[tuple[KeyPath, str]]
"""Each place in a structure that names a part, with that name."""


def structure_errors(data: Data, parts_key: str) -> Iterator[FieldError]:
    """Yield errors for malformed groups, unknown parts, and parts that the structure leaves out.

    The parts are the rows under `parts_key`.
    """
    if "structure" not in data:
        return
    mentions: _Mentions = []
    yield from _node_errors(data["structure"], ("structure",), mentions, depth=0)
    known = checks.ids(data, parts_key)
    for path, name in mentions:
        if known and name not in known:
            yield FieldError(path, checks.unknown_id(name, parts_key, known))
    used = {name for _, name in mentions}
    for path, row in checks.rows(data, parts_key):
        part = checks.text(row, "id")
        if used and part and part not in used:
            message = f"{quote(part)} is not in the structure; add it, or remove the row"
            yield FieldError(path, message)


def _node_errors(node: Any, path: KeyPath, mentions: _Mentions, depth: int) -> Iterator[FieldError]:
    """Yield the errors in a node and all below it, and add the parts it names to `mentions`."""
    if not isinstance(node, dict):
        name = as_id(node)
        if isinstance(name, str):
            mentions.append((path, name))
        return
    if depth == limits.NESTING:
        message = f"nests past the limit of {limits.NESTING} levels; flatten it"
        yield FieldError(("structure",), message)
        return

    kinds = [kind for kind in _KINDS if node.get(kind) is not None]
    needs_k = kinds == ["of"]
    has_k = node.get("k") is not None
    if len(kinds) != 1 or has_k != needs_k:
        yield FieldError(path, "give exactly one of: series, parallel, k with of, network")
    for kind in kinds:
        if kind == "network":
            yield from _network_errors(checks.table(node, kind), (*path, kind), mentions, depth)
        elif isinstance(node[kind], list):
            for at, member in enumerate(node[kind]):
                yield from _node_errors(member, (*path, kind, at), mentions, depth + 1)

    needed = checks.number(node, "k")
    members = node.get("of")
    if needed and isinstance(members, list) and needed > len(members):
        yield FieldError((*path, "k"), f"{needed:g} of {len(members)} can never work; lower k")


def _network_errors(
    network: Data, path: KeyPath, mentions: _Mentions, depth: int
) -> Iterator[FieldError]:
    """Yield the errors in a network, and add the parts that its links name to `mentions`."""
    places: dict[str, None] = {}
    for link_path, link in checks.rows(network, "links"):
        for key in ("from", "to"):
            if end := checks.text(link, key):
                places[end] = None
        if isinstance(link.get("via"), list):
            for at, member in enumerate(link["via"]):
                yield from _node_errors(member, (*path, *link_path, "via", at), mentions, depth + 1)

    for key in ("source", "target"):
        place = checks.text(network, key)
        if place and places and place not in places:
            yield FieldError((*path, key), checks.unknown_id(place, "ends of the links", places))
    source = checks.text(network, "source")
    if source and source == checks.text(network, "target"):
        yield FieldError((*path, "target"), "is the source itself; name another place")
