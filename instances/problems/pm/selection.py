"""Which components, periods and actions the names in a limit or a rule stand for."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintopt.instances.periods import span

Names = Sequence[str] | None


class Roster:
    """The components, by their ids and groups. A name that it lacks stands for none."""

    def __init__(self, ids_and_groups: Sequence[tuple[str | None, str | None]]) -> None:
        self.size = len(ids_and_groups)
        self._named: dict[str | None, list[int]] = defaultdict(list)
        for number, names in enumerate(ids_and_groups):
            for name in names:
                self._named[name].append(number)

    @classmethod
    def of(cls, instance: Any) -> "Roster":
        return cls([(part.id, part.group) for part in instance.components])

    def known(self, names: Sequence[str]) -> set[str | None]:
        return self._named.keys() & set(names)

    def members(self, names: Names) -> NDArray[Any]:
        """Their numbers, in order. With no names, all components."""
        if not names:
            return np.arange(self.size)
        named = [number for name in self.known(names) for number in self._named[name]]
        return np.unique(np.array(named, dtype=int))


def period_mask(stated: Names, periods: int) -> NDArray[Any]:
    """Whether each period is in one of these ranges. With none, all are."""
    mask = np.full(periods, not stated)
    for one in set(stated or ()):
        if covered := span(one):
            mask[covered.start : covered.stop] = True
    return mask


def barred_periods(
    roster: Roster,
    rules: Iterable[tuple[Names, Names, Names]],
    periods: int,
    actions: Sequence[str],
) -> NDArray[Any]:
    """By component, period and action. A rule is its components, its periods and what it allows.

    Rules are gathered by name first, so that many rules on a large group cost no more than one.
    """
    by_name: dict[str | None, NDArray[Any]] = {}
    for components, when, allow in rules:
        allowed = set(allow or ())
        bars = np.outer(period_mask(when, periods), [action not in allowed for action in actions])
        for name in roster.known(components) if components else [None]:
            by_name[name] = by_name[name] | bars if name in by_name else bars
    barred = np.zeros((roster.size, periods, len(actions)), dtype=bool)
    for name, bars in by_name.items():
        barred[roster.members(None if name is None else [name])] |= bars
    return barred
