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
        rows = f"{self.rows:,} row{'s' * (self.rows > 1)}"
        return f"{quote(self.value)}, in {rows}, is {Event[self.taken_as.upper()].value}"


@dataclass(frozen=True)
class LifeFit:
    """`parameters` are under the keys that an instance uses. `id` names the kind, if any."""

    id: str | None
    dist: str
    parameters: dict[str, Estimate]
    log_likelihood: float
    sample: Sample = field(repr=False, compare=False)
    fixed: tuple[str, ...] = ()
    """The parameters that were given, and not estimated."""
    unit: str | None = None
    """Of the lives, if they come from dates."""
    ages: Mapping[str, float] = field(default_factory=dict, repr=False)
    """The present age of each asset of this kind, if the records name assets."""
    left_out: Mapping[str, str] = field(default_factory=dict, repr=False)
    """Why each other distribution was not taken, if the best was asked for."""
    events: Sequence[EventValue] = field(default=(), repr=False)
    """How each value of the event column was taken, in the rows of this kind."""
    covariance: Any = field(default=None, repr=False, compare=False)
    """Of the logarithms of the scale and of any shape."""

    @property
    def aic(self) -> float:
        return 2 * (len(self.parameters) - len(self.fixed)) - 2 * self.log_likelihood

    def as_row(self) -> dict[str, Any]:
        """The keys to give a component, a risk or a distribution."""
        values = {key: float(f"{estimate.value:.7g}") for key, estimate in self.parameters.items()}
        return ({} if self.id is None else {"id": self.id}) | {"dist": self.dist} | values

    def to_dict(self) -> dict[str, Any]:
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
        failures = f"{self.sample.failures} failure{'s' * (self.sample.failures > 1)}"
        lives = f"lives, in {self.unit}" if self.unit else "lives" if self.ages else "units"
        spans = ", ".join(
            f"{key} is fixed" if key in self.fixed else f"{key} {own.low:.5g} to {own.high:.5g}"
            for key, own in self.parameters.items()
        )
        counts = f"{failures} among {self.sample.units} {lives}"
        notes = [*map(str, self.events), f"{counts}; AIC {self.aic:.1f}; 95 % intervals: {spans}"]
        notes += [f"Left out {dist}: {reason}" for dist, reason in self.left_out.items()]
        row = self.as_row()
        keys = [f"{key} = {toml_value(value)}" for key, value in row.items()]
        lines = keys if self.id is None else [f"{toml_value(row)},"]
        return "\n".join([*(f"# {note}" for note in notes), *lines])
