"""What the user says of life records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

NONE = "none"
"""In place of a column's name: there is no such column."""


@dataclass(frozen=True)
class Terms:
    columns: Mapping[str, str]
    """Headings by role, such as "time" or "by". The asset's are apart, as there may be several."""
    assets: Sequence[str]
    values: Mapping[str, Sequence[str]]
    """Values of the event column, by the option that names them, such as "failure" or "repair"."""
    until: Any
    unit: str | None
    date_order: str | None
    meter_from: str | None

    @property
    def named(self) -> dict[str, str]:
        """Every heading by role. The asset's further columns are "asset 2", "asset 3" and so on."""
        assets = [name for name in dict.fromkeys(self.assets) if name != NONE] or self.assets[:1]
        roles = ["asset", *(f"asset {number}" for number in range(2, len(assets) + 1))]
        return {**self.columns, **dict(zip(roles, assets, strict=False))}


def option_of(role: str) -> str:
    return role.partition(" ")[0]
