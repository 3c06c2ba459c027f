"""The rows that tie the blocks' schedules together, as the master sees them.

Each charge, and the downtime, has a switch in every period, which is 1 if it is paid.

    sum over blocks of hazard[b, n] <= its capacity             (floors)
    stopped[b, n] <= down[n]                                    (stops)
    the load of each of the model's limits <= its allowance     (limits)
    component i incurs the charge in period n <= switch[n]      (links)
    a limit's load from those that need the switch <= allowance[n] * switch[n]    (gates)

A gate says that a plan which uses a part of a crew bears at least that part of the setup.
"""

from typing import Any

import numpy as np
from scipy import sparse

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.data.rows import Rows

_MOST_LINKS = 60_000
"""With more components times periods the master could not price links, and has gates alone."""

_LEAST_SCALE = 1e-12


class Coupling:
    """The rows come in the order above. Loads and `capacity` are in units of each row's `scale`."""

    def __init__(self, pm: PmModel, most_hazard: Array, blocks: int) -> None:
        """So many of the `blocks` have a hazard, and stop the system with them."""
        (components, periods), limits = pm.shape, pm.limits
        has_links = components * periods <= _MOST_LINKS
        self.stopping = blocks if has_links and pm.downtime_cost.any() else 0
        is_work = np.arange(pm.choices[2]) > 0
        needs = [(pm.system.stops_alone[:, None] > 0) & is_work, *(c.incurs for c in pm.charges)]
        costs = np.array([pm.downtime_cost, *(charge.cost for charge in pm.charges)])

        # For each row that a switch opens: the switch, and the room that it makes.
        stops = [(np.arange(periods), np.ones(periods))] * self.stopping
        windows = pm.rows.of_limits[-1].stop
        opened = [_unopened(periods), *stops, _unopened(windows)]
        for number in np.flatnonzero(costs.any(axis=1)):
            switches = number * periods + np.arange(periods)
            links = _links(needs[number], periods) if number and has_links else []
            for row, room in [*links, *_gates(pm.binding_limits, needs[number])]:
                limits.append(row)
                opened.append((switches, room))
        self.shared = Rows(limits, [], pm.choices)
        first = periods * (1 + self.stopping)
        self.floors, self.stops, self.rest = (
            slice(periods),
            slice(periods, first),
            slice(first, None),
        )

        capacity = np.concatenate([most_hazard, np.zeros(first - periods), self.shared.allowance])
        switch, room = map(np.concatenate, zip(*opened, strict=True))
        self.is_limited = (capacity < np.inf) & (room < np.inf)
        capacity, room = (np.where(self.is_limited, x, 0.0) for x in (capacity, room))
        self.scale = np.maximum(np.abs(capacity) + room, _LEAST_SCALE)
        self.scale[self.rest] = np.maximum(self.scale[self.rest], self.shared.unit / 4)
        self.capacity = capacity / self.scale
        self.periods = np.append(np.ones(first), self.shared.periods)

        self.switch_costs = costs.ravel()
        places = switch, np.arange(len(room))
        self.switch_loads = sparse.csr_array((-room / self.scale, places), (costs.size, len(room)))
        self.switch_loads.eliminate_zeros()
        self.shared_cost = np.where(room > 0, self.switch_costs[switch], np.nan)
        """For a row that a switch opens, that switch's cost."""
        self.sharers = np.bincount(switch, room > 0)[switch]

    def loads(self, plan: Array, owner: Array, hazards: Array, stopped: Array) -> Any:
        """Blocks by rows. `owner` has each component's block, and the others are by block."""
        blocks, periods = hazards.shape
        block, period = np.nonzero(stopped[: self.stopping])
        places = block, block * periods + period
        stops = sparse.csr_array((np.ones(len(block)), places), (blocks, self.stopping * periods))
        shared = self.shared.loads_by_owner(plan, owner, blocks)
        loads = sparse.hstack([sparse.csr_array(hazards), stops, shared], format="csr")
        return loads @ sparse.diags_array(self.is_limited / self.scale)


def _unopened(rows: int) -> tuple[Array, Array]:
    return np.zeros(rows, dtype=int), np.zeros(rows)


def _links(needs: Array, periods: int) -> list[tuple[SharedLimit, Array]]:
    use = np.broadcast_to(1.0 * needs[:, None], (len(needs), periods, needs.shape[1]))
    members = np.flatnonzero(needs.any(axis=1))[:, None]
    return [(SharedLimit("link", one, use, np.zeros(periods)), np.ones(periods)) for one in members]


def _gates(limits: list[SharedLimit], needs: Array) -> list[tuple[SharedLimit, Array]]:
    gates = []
    for limit in limits:
        use = limit.stored_use
        is_gated = ~(use.any(axis=1) & ~needs[limit.members]).any(axis=1)
        if limit.every == 1 and limit.only_grows and use[is_gated].any():
            members, closed = limit.members[is_gated], np.zeros(len(limit.capacity))
            gates.append((SharedLimit("gate", members, limit.use, closed), limit.allowance))
    return gates
