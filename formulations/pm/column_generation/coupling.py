"""The rows that tie the blocks' schedules together, as the master sees them.

Each charge, and the downtime, has a setup binary in every period, which is 1 if it is paid.

    sum over blocks of hazard[b, n] <= its capacity             (floors)
    stopped[b, n] <= down[n]                                    (stops)
    the load of each of the model's limits <= its allowance     (limits)
    component i incurs the charge in period n <= setup[n]       (links)
    a limit's load from those that need the setup <= allowance[n] * setup[n]
                                                                (variable upper bounds)

The last say that a plan which uses a part of a crew bears at least that part of the setup.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.data.rows import Rows

_MOST_LINKS = 60_000
"""With more components times periods, the master could not price stops and links, so has none."""

_LEAST_SCALE = 1e-12
"""A row's scale is at least this, which keeps the division by it finite."""

_DOWNTIME = 0
"""The first kind of setup is the downtime, and the charges follow."""


class _Openings(NamedTuple):
    """For some rows: the setup binary of each, and the capacity that it opens when it is 1."""

    setup: Array
    capacity: Array


class Coupling:
    """The relaxed rows, in the order above.

    The slices `floors`, `stops` and `rest` say where each kind lies, and `shared` holds the rest as
    rows in the actions. Loads and `capacity` are in units of each row's `scale`. Setup binaries are
    numbered by kind and then by period.
    """

    def __init__(self, pm: PmModel, most_hazard: Array, blocks: int) -> None:
        """The first so many `blocks` have a hazard, and stop the system with them."""
        components, periods = pm.shape
        has_links = components * periods <= _MOST_LINKS
        self.stopping_blocks = blocks if has_links and pm.downtime_cost.any() else 0
        stop_rows = periods * self.stopping_blocks
        self.floors = slice(periods)
        self.stops = slice(periods, periods + stop_rows)
        self.rest = slice(periods + stop_rows, None)

        costs = np.array([pm.downtime_cost, *(charge.cost for charge in pm.charges)])
        self.setup_costs = costs.ravel()
        setup_rows, setup_openings = _setup_rows(pm, costs, has_links)
        self.shared = Rows([*pm.limits, *setup_rows], [], pm.choices)
        self.periods = np.append(np.ones(periods + stop_rows), self.shared.periods)
        """How many periods each row covers."""

        stops_of_a_block = _Openings(np.arange(periods), np.ones(periods))
        openings = [
            _no_openings(periods),
            *[stops_of_a_block] * self.stopping_blocks,
            _no_openings(pm.rows.of_limits[-1].stop),
            *setup_openings,
        ]
        setup = np.concatenate([rows.setup for rows in openings])
        opened = np.concatenate([rows.capacity for rows in openings])
        capacity = np.concatenate([most_hazard, np.zeros(stop_rows), self.shared.allowance])
        self.is_limited = (capacity < np.inf) & (opened < np.inf)
        capacity = np.where(self.is_limited, capacity, 0.0)
        opened = np.where(self.is_limited, opened, 0.0)

        self.scale = np.maximum(np.abs(capacity) + opened, _LEAST_SCALE)
        self.scale[self.rest] = np.maximum(self.scale[self.rest], self.shared.unit / 4)
        self.capacity = capacity / self.scale

        entries = (-opened / self.scale, (setup, np.arange(len(opened))))
        self.setup_loads = sparse.csr_array(entries, shape=(costs.size, len(opened)))
        """Shape: setup binaries by rows."""
        self.setup_loads.eliminate_zeros()
        self.has_setup = opened > 0
        """Whether a setup binary opens each row."""
        self.cost_of_setup = np.where(self.has_setup, self.setup_costs[setup], 0.0)
        """For each row, the cost of the setup that opens it, if one does."""
        self.sharers = np.bincount(setup, self.has_setup)[setup]
        """For each such row, how many rows its setup opens."""

    def loads(self, plan: Array, owner: Array, hazards: Array, stopped: Array) -> Any:
        """Return what each block's schedule uses of each row, as a sparse matrix of blocks by rows.

        `owner` has each component's block. `hazards` and `stopped` are blocks by periods.
        """
        blocks, periods = hazards.shape
        block, period = np.nonzero(stopped[: self.stopping_blocks])
        entries = (np.ones(len(block)), (block, block * periods + period))
        stops = sparse.csr_array(entries, shape=(blocks, self.stopping_blocks * periods))
        shared = self.shared.loads_by_owner(plan, owner, blocks)
        loads = sparse.hstack([sparse.csr_array(hazards), stops, shared], format="csr")
        return loads @ sparse.diags_array(np.where(self.is_limited, 1 / self.scale, 0.0))


def _no_openings(rows: int) -> _Openings:
    return _Openings(np.zeros(rows, dtype=int), np.zeros(rows))


def _setup_rows(
    pm: PmModel, costs: Array, has_links: bool
) -> tuple[list[SharedLimit], list[_Openings]]:
    """Return the links and the variable upper bounds, each as a limit and with its openings.

    `costs` is kinds of setup by periods.
    """
    _, periods, actions = pm.choices
    is_work = np.arange(actions) > 0
    stops_system = (pm.system.stops_alone[:, None] > 0) & is_work
    needs = [stops_system, *(charge.incurs for charge in pm.charges)]
    setups = np.arange(costs.size).reshape(costs.shape)

    limits = []
    openings = []
    for kind in np.flatnonzero(costs.any(axis=1)):
        links = _links(needs[kind], periods) if has_links and kind != _DOWNTIME else []
        for limit, capacity in [*links, *_variable_upper_bounds(pm.binding_limits, needs[kind])]:
            limits.append(limit)
            openings.append(_Openings(setups[kind], capacity))
    return limits, openings


def _links(needs: Array, periods: int) -> list[tuple[SharedLimit, Array]]:
    """Return a link for each component that may need a setup, with the capacity that it opens.

    `needs` says, by component and action, whether the setup is needed.
    """
    components, actions = needs.shape
    use = np.broadcast_to(needs[:, None].astype(float), (components, periods, actions))
    return [
        (SharedLimit("link", np.array([component]), use, np.zeros(periods)), np.ones(periods))
        for component in np.flatnonzero(needs.any(axis=1))
    ]


def _variable_upper_bounds(
    limits: list[SharedLimit], needs: Array
) -> list[tuple[SharedLimit, Array]]:
    """Return one for each limit that suits it, with the capacity that the setup opens.

    It counts only the members that cannot use the limit without needing the setup.
    """
    bounds = []
    for limit in limits:
        use = limit.stored_use
        uses_without_setup = (use.any(axis=1) & ~needs[limit.members]).any(axis=1)
        is_counted = ~uses_without_setup
        if limit.every == 1 and limit.only_grows and use[is_counted].any():
            closed = np.zeros(len(limit.capacity))
            row = SharedLimit("variable upper bound", limit.members[is_counted], limit.use, closed)
            bounds.append((row, limit.allowance))
    return bounds
