"""All limits and charges as sparse rows, which are linear in the actions.

With act[i, n, a] equal to 1 if component i takes action a in period n,

    total[t, n] = sum over i and a of  amounts[(i, a), t] * act[i, n, a]
    load[r]     = sum over t and n of  weights[(t, n), r] * total[t, n]

A plan must have load[r] <= allowance[r], and pays charge[r] if load[r] > 0. The matrix comes in
these two factors so that a coefficient which is the same in every period is stored once. A track t
is one limit, its jobs of one length, or one action of one component whose use changes by period.

A pair such as (i, a) is numbered as numpy would flatten it, with the last index running fastest.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.limits import Charge, SharedLimit, start_weights


class Rows:
    """The shared rows: first each limit's windows in order, and then each charge's periods."""

    def __init__(
        self, limits: Sequence[SharedLimit], charges: Sequence[Charge], shape: tuple[int, ...]
    ) -> None:
        """`shape` has the numbers of components, periods and actions."""
        self._shape = shape
        components, _, actions = shape
        families = [*limits, *(charge.as_limit() for charge in charges)]
        sizes = [len(family.capacity) for family in families]
        spans = [slice(start, stop) for start, stop in pairwise(np.cumsum([0, *sizes]).tolist())]
        self.of_limits = spans[: len(limits)]
        """Each limit's slice of the rows."""
        self.of_charges = spans[len(limits) :]
        """Each charge's slice of the rows."""
        self.allowance = np.concatenate([family.allowance for family in families])
        self.unit = np.repeat([family.unit for family in families], sizes)
        """So much load over the allowance is one unit of violation."""
        self.periods = np.concatenate([np.bincount(family.window) for family in families])
        """How many periods each row covers."""
        self.charge = np.zeros(len(self.unit))
        for charge, span in zip(charges, self.of_charges, strict=True):
            self.charge[span] = charge.cost

        self.amounts, self.weights = _factors(families, spans, shape)
        # `loads` looks only at the pairs of a component and an action that count in some row.
        counted = np.flatnonzero(np.diff(self.amounts.indptr))
        self._component, self._action = np.unravel_index(counted, (components, actions))
        self._to_totals = self.amounts[counted].T.tocsr()
        self._to_loads = self.weights.T.tocsr()
        self._of_component: dict[int, Any] = {}

    def __len__(self) -> int:
        return len(self.unit)

    def loads(self, actions: Array) -> Any:
        """The loads, rows by plans, of actions that are by component, period and plan."""
        _, periods, plans = actions.shape
        taken = actions[self._component] == self._action[:, None, None]
        totals = self._to_totals @ taken.reshape(len(taken), periods * plans)
        return self._to_loads @ totals.reshape(-1, plans)

    def loads_by_owner(self, plan: Array, owner: Array, owners: int) -> Any:
        """Split one plan's loads among the `owner` of each component. Shape: owners by rows.

        The result is a sparse matrix.
        """
        components, periods, actions = self._shape
        pairs = np.arange(components)[:, None] * actions + plan
        taken = self.amounts[pairs.ravel()].tocoo()
        component, period = np.unravel_index(taken.row, (components, periods))
        track_and_period = taken.col.astype(np.int64) * periods + period
        totals = sparse.csr_array(
            (taken.data, (owner[component], track_and_period)),
            shape=(owners, self.weights.shape[0]),
        )
        return totals @ self.weights

    def overruns(self, loads: Array) -> Any:
        """How far loads are over their allowances, in units of violation. Shape: rows by plans.

        An overrun is negative where the row has slack.
        """
        return (loads - self.allowance[:, None]) / self.unit[:, None]

    def action_prices(self, row_prices: Array) -> Array:
        """What each action's load costs at dual prices. Shape: components by periods by actions."""
        components, periods, actions = self._shape
        prices: Array = self.amounts @ (self.weights @ row_prices).reshape(-1, periods)
        return prices.reshape(components, actions, periods).swapaxes(1, 2)

    def of_component(self, component: int) -> Any:
        """One component's coefficients, as a sparse matrix of (period, action) pairs by rows."""
        _, periods, actions = self._shape
        if component not in self._of_component:
            amounts = self.amounts[component * actions : (component + 1) * actions]
            by_action = sparse.kron(amounts, sparse.eye_array(periods), "csr") @ self.weights
            by_period = np.arange(actions * periods).reshape(actions, periods).T.ravel()
            self._of_component[component] = by_action[by_period].tocoo()
        return self._of_component[component]


class _Entries(NamedTuple):
    """Some entries of a sparse matrix."""

    values: Array
    rows: Array
    columns: Array


class _Tracks:
    """Collects the entries of `amounts` and `weights`, track by track."""

    def __init__(self, periods: int) -> None:
        self.periods = periods
        self.count = 0
        self.amounts: list[_Entries] = []
        self.weights: list[_Entries] = []

    def add(self, pairs: Array, amounts: Array, weights: _Entries) -> None:
        """Add a track with these pairs' amounts, and with weights that are periods by rows."""
        self.amounts.append(_Entries(amounts, pairs, np.full(len(pairs), self.count)))
        self.weights.append(weights._replace(rows=self.count * self.periods + weights.rows))
        self.count += 1

    def add_one_for_each(self, pairs: Array, weights: _Entries) -> None:
        """Add a track for each distinct pair. `pairs` says to which each weight belongs."""
        distinct, place = np.unique(pairs, return_inverse=True)
        tracks = self.count + np.arange(len(distinct))
        self.amounts.append(_Entries(np.ones(len(distinct)), distinct, tracks))
        self.weights.append(weights._replace(rows=tracks[place] * self.periods + weights.rows))
        self.count += len(distinct)


def _factors(
    families: Sequence[SharedLimit], spans: Sequence[slice], shape: tuple[int, ...]
) -> tuple[Any, Any]:
    """The matrices `amounts` and `weights`, for limits that have these slices of the rows."""
    components, periods, actions = shape
    tracks = _Tracks(periods)
    changing_pairs = []
    changing_uses = []
    for family, span in zip(families, spans, strict=True):
        use = family.stored_use
        row_of_period = span.start + family.window
        changes = (use != use[:, :1]).any(axis=1)

        member, action = np.nonzero(np.where(changes, 0, use[:, 0]))
        tracks.add(
            pairs=family.members[member] * actions + action,
            amounts=use[member, 0, action],
            weights=_Entries(np.ones(periods), np.arange(periods), row_of_period),
        )

        for length, jobs in family.jobs_by_length():
            starts = sparse.coo_array(start_weights(periods, length))
            tracks.add(
                pairs=np.flatnonzero(jobs),
                amounts=np.full(np.count_nonzero(jobs), float(family.sign)),
                weights=_Entries(starts.data, starts.row, row_of_period[starts.col]),
            )

        member, period, action = np.nonzero(np.where(changes[:, None], use, 0))
        changing_pairs.append(family.members[member] * actions + action)
        changing_uses.append(_Entries(use[member, period, action], period, row_of_period[period]))

    tracks.add_one_for_each(np.concatenate(changing_pairs), _joined(changing_uses))
    amounts = _matrix(_joined(tracks.amounts), (components * actions, tracks.count))
    weights = _matrix(_joined(tracks.weights), (tracks.count * periods, spans[-1].stop))
    return amounts, weights


def _joined(entries: Sequence[_Entries]) -> _Entries:
    return _Entries(*(np.concatenate(arrays) for arrays in zip(*entries, strict=True)))


def _matrix(entries: _Entries, shape: tuple[int, int]) -> Any:
    matrix = sparse.csr_array((entries.values, (entries.rows, entries.columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix
