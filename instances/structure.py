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
    """Works when usable links join `source` to `target`."""

    source: Id
    target: Id
    links: Annotated[tuple[Link, ...], Field(min_length=1, max_length=limits.ROWS)]


class Group(Record):
    """One of: `series`, `parallel`, `k` with `of`, or `network`."""

    series: "Nodes | None" = None
    parallel: "Nodes | None" = None
    k: Count | None = None
    of: "Nodes | None" = None
    network: Network | None = None

    @property
    def members(self) -> tuple["str | Group", ...]:
        return self.series or self.parallel or self.of or ()

    @property
    def needed(self) -> int:
        """How many of the members must work."""
        return len(self.series) if self.series else self.k or 1


Node = Annotated[
    Annotated[Id, Tag("<part>")] | Annotated[Group, Tag("<group>")],
    Discriminator(lambda node: "<group>" if isinstance(node, dict | Group) else "<part>"),
]
Nodes = Annotated[tuple[Node, ...], Field(min_length=1)]

_KINDS = ("series", "parallel", "of", "network")


def structure_errors(data: Data, parts_key: str) -> Iterator[FieldError]:
    """Malformed groups, unknown parts, and parts that the structure leaves out."""
    if "structure" not in data:
        return
    named: list[tuple[KeyPath, str]] = []
    yield from _node_faults(data["structure"], ("structure",), named, depth=0)
    known = checks.ids(data, parts_key)
    for path, name in named:
        if known and name not in known:
            yield FieldError(path, checks.unknown_id(name, parts_key, known))
    used = {name for _, name in named}
    for path, row in checks.rows(data, parts_key):
        part = checks.text(row, "id")
        if used and part and part not in used:
            yield FieldError(
                path, f"{quote(part)} is not in the structure; add it, or remove the row"
            )


def _node_faults(
    node: Any, path: KeyPath, named: list[tuple[KeyPath, str]], depth: int
) -> Iterator[FieldError]:
    if not isinstance(node, dict):
        if isinstance(name := as_id(node), str):
            named.append((path, name))
        return
    if depth == limits.NESTING:
        yield FieldError(
            ("structure",), f"nests past the limit of {limits.NESTING} levels; flatten it"
        )
        return
    kinds = [kind for kind in _KINDS if node.get(kind) is not None]
    if len(kinds) != 1 or (kinds == ["of"]) != (node.get("k") is not None):
        yield FieldError(path, "give exactly one of: series, parallel, k with of, network")
    for kind in kinds:
        if kind == "network":
            yield from _network_faults(checks.table(node, kind), (*path, kind), named, depth)
        elif isinstance(node[kind], list):
            for at, member in enumerate(node[kind]):
                yield from _node_faults(member, (*path, kind, at), named, depth + 1)
    needed, members = checks.number(node, "k"), node.get("of")
    if needed and isinstance(members, list) and needed > len(members):
        yield FieldError((*path, "k"), f"{needed:g} of {len(members)} can never work; lower k")


def _network_faults(
    network: Data, path: KeyPath, named: list[tuple[KeyPath, str]], depth: int
) -> Iterator[FieldError]:
    places: dict[str, None] = {}
    for link_path, link in checks.rows(network, "links"):
        places |= dict.fromkeys(end for key in ("from", "to") if (end := checks.text(link, key)))
        for at, member in enumerate(link["via"] if isinstance(link.get("via"), list) else ()):
            yield from _node_faults(member, (*path, *link_path, "via", at), named, depth + 1)
    for key in ("source", "target"):
        place = checks.text(network, key)
        if place and places and place not in places:
            yield FieldError((*path, key), checks.unknown_id(place, "ends of the links", places))
    source = checks.text(network, "source")
    if source and source == checks.text(network, "target"):
        yield FieldError((*path, "target"), "is the source itself; name another place")
