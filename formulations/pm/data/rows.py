"""All limits and charges as sparse rows, which are linear in the actions.

With act[i, n, a] equal to 1 if component i takes action a in period n,

    total[t, n] = sum over i and a of  amounts[(i, a), t] * act[i, n, a]
    load[r]     = sum over t and n of  weights[(t, n), r] * total[t, n]

A plan must have load[r] <= allowance[r], and pays charge[r] if load[r] > 0. The matrix comes in
these two factors so that a figure which is the same in every period is stored once. A track t is
one limit, its jobs of one length, or one action of one component whose figures change by period.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.limits import Charge, SharedLimit, start_weights

Entries = tuple[Array, Array, Array]
"""Of a sparse matrix: values, rows and columns."""


class Rows:
    """The limits' windows in order, and then the charges' periods."""

    def __init__(
        self, limits: Sequence[SharedLimit], charges: Sequence[Charge], shape: tuple[int, ...]
    ) -> None:
        """`shape` is that of the choices: components, periods and actions."""
        self._shape, families = shape, [*limits, *(charge.as_limit() for charge in charges)]
        sizes = [len(family.capacity) for family in families]
        spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        self.of_limits, self.of_charges = spans[: len(limits)], spans[len(limits) :]
        self.allowance = np.concatenate([family.allowance for family in families])
        self.unit = np.repeat([family.unit for family in families], sizes)
        """So much load over the allowance is one unit of violation."""
        self.periods = np.concatenate([np.bincount(family.window) for family in families])
        """How many each row covers."""
        self.charge = np.zeros(len(self.unit))
        for charge, span in zip(charges, self.of_charges, strict=True):
            self.charge[span] = charge.cost

        self.amounts, self.weights = _factors(families, spans, shape)
        counted = np.flatnonzero(np.diff(self.amounts.indptr))
        self._component, self._action = np.divmod(counted, shape[2])
        self._to_totals, self._to_loads = self.amounts[counted].T.tocsr(), self.weights.T.tocsr()
        self._of_component: dict[int, Any] = {}

    def __len__(self) -> int:
        return len(self.unit)

    def loads(self, actions: Array) -> Any:
        """Rows by plans, for actions by component, period and plan."""
        _, periods, plans = actions.shape
        taken = actions[self._component] == self._action[:, None, None]
        totals = self._to_totals @ taken.reshape(len(taken), periods * plans)
        return self._to_loads @ totals.reshape(-1, plans)

    def loads_by_owner(self, plan: Array, owner: Array, owners: int) -> Any:
        """A sparse matrix of owners by rows. `owner` has one for each component of the `plan`."""
        components, periods, actions = self._shape
        taken = self.amounts[(np.arange(components)[:, None] * actions + plan).ravel()].tocoo()
        component, period = np.divmod(taken.row, periods)
        places = owner[component], taken.col.astype(np.int64) * periods + period
        totals = sparse.csr_array((taken.data, places), shape=(owners, self.weights.shape[0]))
        return totals @ self.weights

    def overruns(self, loads: Array) -> Any:
        """Rows by plans, in units of violation. They are negative where there is room."""
        return (loads - self.allowance[:, None]) / self.unit[:, None]

    def action_prices(self, row_prices: Array) -> Array:
        """By component, period and action: what its load costs at these prices for a unit."""
        components, periods, actions = self._shape
        prices: Array = self.amounts @ (self.weights @ row_prices).reshape(-1, periods)
        return prices.reshape(components, actions, periods).swapaxes(1, 2)

    def of_component(self, component: int) -> Any:
        """A sparse matrix of one component's choices, by period and then action, by rows."""
        _, periods, actions = self._shape
        if component not in self._of_component:
            amounts = self.amounts[component * actions : (component + 1) * actions]
            by_action = sparse.kron(amounts, sparse.eye_array(periods), "csr") @ self.weights
            by_period = np.arange(actions * periods).reshape(actions, periods).T.ravel()
            self._of_component[component] = by_action[by_period].tocoo()
        return self._of_component[component]


def _factors(
    families: Sequence[SharedLimit], spans: Sequence[slice], shape: tuple[int, ...]
) -> tuple[Any, Any]:
    components, periods, actions = shape
    amounts, weights, changing = list[Entries](), list[Entries](), []

    def add_track(pairs: Array, figures: Array, by_period: Entries) -> None:
        track = len(amounts)
        amounts.append((figures, pairs, np.full(len(pairs), track)))
        weights.append((by_period[0], track * periods + by_period[1], by_period[2]))

    for family, span in zip(families, spans, strict=True):
        use, rows = family.stored_use, span.start + family.window
        changes = (use != use[:, :1]).any(axis=1)
        member, action = np.nonzero(use[:, 0] * ~changes)
        plainly = np.ones(periods), np.arange(periods), rows
        add_track(family.members[member] * actions + action, use[member, 0, action], plainly)
        for length, jobs in family.jobs_by_length():
            starts, pairs = sparse.coo_array(start_weights(periods, length)), np.flatnonzero(jobs)
            add_track(
                pairs,
                np.full(len(pairs), 1.0 * family.sign),
                (starts.data, starts.row, rows[starts.col]),
            )
        member, period, action = np.nonzero(use * changes[:, None])
        pairs = family.members[member] * actions + action
        changing.append((use[member, period, action], pairs, period, rows[period]))

    figures, pairs, period, rows = map(np.concatenate, zip(*changing, strict=True))
    pairs, number = np.unique(pairs, return_inverse=True)
    tracks, count = len(amounts) + np.arange(len(pairs)), len(amounts) + len(pairs)
    amounts.append((np.ones(len(pairs)), pairs, tracks))
    weights.append((figures, tracks[number] * periods + period, rows))
    return (
        _matrix(amounts, (components * actions, count)),
        _matrix(weights, (count * periods, spans[-1].stop)),
    )


def _matrix(entries: Sequence[Entries], shape: tuple[int, int]) -> Any:
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((values, (rows, columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix
