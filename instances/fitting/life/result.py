"""A fitted life distribution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from maintopt.instances.errors import quote
from maintopt.instances.fitting.life.events import Event
from maintopt.instances.fitting.life.sample import Sample
from maintopt.instances.fitting.records import Estimate
from maintopt.instances.writing import toml_value


class EventValue(NamedTuple):
    """A value of the event column, how it was taken, and in how many rows it stands."""

    value: str
    taken_as: str
    rows: int

    def __str__(self) -> str:
        rows = "rows" if self.rows > 1 else "row"
        meaning = Event[self.taken_as.upper()].value
        return f"{quote(self.value)}, in {self.rows:,} {rows}, is {meaning}"


@dataclass(frozen=True)
class LifeFit:
    """A life distribution fitted to the units of one kind, which `id` names if there are kinds.

    The `parameters` are under the keys that an instance uses.
    """

    id: str | None
    dist: str
    parameters: dict[str, Estimate]
    log_likelihood: float
    sample: Sample = field(repr=False, compare=False)
    fixed: tuple[str, ...] = ()
    """The parameters that were given, and not estimated."""
    unit: str | None = None
    """The unit of the lives, if they come from dates."""
    ages: Mapping[str, float] = field(default_factory=dict, repr=False)
    """The present age of each asset of this kind, if the records name assets."""
    left_out: Mapping[str, str] = field(default_factory=dict, repr=False)
    """Why each other distribution was not taken, if the best was asked for."""
    events: Sequence[EventValue] = field(default=(), repr=False)
    """How each value of the event column was taken, in the rows of this kind."""
    covariance: Any = field(default=None, repr=False, compare=False)
    """The covariance of the logarithms of the scale and of any shape."""

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Among fits to the same records, the least is best."""
        return 2 * (len(self.parameters) - len(self.fixed)) - 2 * self.log_likelihood

    def as_row(self) -> dict[str, Any]:
        """Return the keys to give a component, a risk or a distribution."""
        row: dict[str, Any] = {} if self.id is None else {"id": self.id}
        row["dist"] = self.dist
        for key, estimate in self.parameters.items():
            row[key] = float(f"{estimate.value:.7g}")
        return row

    def to_dict(self) -> dict[str, Any]:
        """Return the fit as plain data."""
        return {
            "id": self.id,
            "dist": self.dist,
            "parameters": {key: estimate._asdict() for key, estimate in self.parameters.items()},
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "units": self.sample.units,
            "failures": self.sample.failures,
            "fixed": list(self.fixed),
            "unit": self.unit,
            "ages": dict(self.ages),
            "left_out": dict(self.left_out),
            "events": [event._asdict() for event in self.events],
        }

    def __str__(self) -> str:
        """Write the fit as TOML to paste into an instance, with comments on how it was made."""
        notes = [str(event) for event in self.events]
        notes.append(f"{self._counts()}; AIC {self.aic:.1f}; 95 % intervals: {self._intervals()}")
        notes += [f"Left out {dist}: {reason}" for dist, reason in self.left_out.items()]
        lines = [f"# {note}" for note in notes]
        row = self.as_row()
        if self.id is None:
            lines += [f"{key} = {toml_value(value)}" for key, value in row.items()]
        else:
            lines.append(f"{toml_value(row)},")
        return "\n".join(lines)

    def _counts(self) -> str:
        failures = "failures" if self.sample.failures > 1 else "failure"
        if self.unit:
            counted = f"lives, in {self.unit}"
        elif self.ages:
            counted = "lives"
        else:
            counted = "units"
        return f"{self.sample.failures} {failures} among {self.sample.units} {counted}"

    def _intervals(self) -> str:
        intervals = []
        for key, estimate in self.parameters.items():
            if key in self.fixed:
                intervals.append(f"{key} is fixed")
            else:
                intervals.append(f"{key} {estimate.low:.5g} to {estimate.high:.5g}")
        return ", ".join(intervals)
