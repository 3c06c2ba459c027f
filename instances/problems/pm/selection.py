"""Which components, periods and actions the names in a limit or a rule stand for."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintopt.instances.periods import span

Names = Sequence[str] | None


class Roster:
    """Finds components by their ids and groups. A name that it lacks stands for no component."""

    def __init__(self, ids_and_groups: Sequence[tuple[str | None, str | None]]) -> None:
        self.size = len(ids_and_groups)
        self._numbers: dict[str | None, list[int]] = defaultdict(list)
        for number, names in enumerate(ids_and_groups):
            for name in names:
                self._numbers[name].append(number)

    @classmethod
    def of(cls, instance: Any) -> "Roster":
        """The roster of a checked instance."""
        return cls([(part.id, part.group) for part in instance.components])

    def known(self, names: Sequence[str]) -> set[str | None]:
        """The names among these that are a component's id or group."""
        return self._numbers.keys() & set(names)

    def members(self, names: Names) -> NDArray[Any]:
        """The numbers of the named components, in order. No names stand for all components."""
        if not names:
            return np.arange(self.size)
        numbers = [number for name in self.known(names) for number in self._numbers[name]]
        return np.unique(np.array(numbers, dtype=int))


def period_mask(ranges: Names, periods: int) -> NDArray[Any]:
    """Whether each period is in one of these ranges, such as "30-31". With none, all are."""
    if not ranges:
        return np.ones(periods, dtype=bool)
    mask = np.zeros(periods, dtype=bool)
    for stated in set(ranges):
        if covered := span(stated):
            mask[covered.start : covered.stop] = True
    return mask


def barred_periods(
    roster: Roster,
    rules: Iterable[tuple[Names, Names, Names]],
    periods: int,
    actions: Sequence[str],
) -> NDArray[Any]:
    """Whether some rule bars each action. Shape: components by periods by actions.

    A rule is its components, its periods and the actions that it allows. Rules are gathered by name
    first, so that many rules on a large group cost no more than one.
    """
    by_name: dict[str | None, NDArray[Any]] = {}  # None is all components
    for components, ranges, allow in rules:
        allowed = set(allow or ())
        is_barred = np.array([action not in allowed for action in actions], dtype=bool)
        bars = np.outer(period_mask(ranges, periods), is_barred)
        names = roster.known(components) if components else {None}
        for name in names:
            by_name[name] = by_name[name] | bars if name in by_name else bars
    barred = np.zeros((roster.size, periods, len(actions)), dtype=bool)
    for name, bars in by_name.items():
        members = roster.members(None if name is None else [name])
        barred[members] |= bars
    return barred
