"""The DEAP toolbox of our genetic searches, for users to call and to change."""

from collections.abc import Mapping
from contextvars import ContextVar
from functools import cached_property, partial
from random import Random
from typing import Any

from deap import base

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.heuristics.individuals import Batched, Toolbox, map_in_batches
from maintopt.instances.loading import Source
from maintopt.instances.schema import Instance
from maintopt.solving.cases import Case, Objectives, open_case
from maintopt.solving.settings import Settings, checked
from maintopt.solving.trial import (
    Trial,
    current_trial,
    is_for,
    our_toolbox,
)
from maintopt.solving.users_operators import replaced_operators, toolbox_search

_BATCHED = ("evaluate", "mate", "mutate", "repair", "improve")
_UNBATCHED = ("population", "select", "clone", "plan")

_changed_search_trial: ContextVar[Trial | None] = ContextVar("changed_search_trial", default=None)
"""The trial of the search from `SearchToolbox.method` that is running, if one is."""


class _OurOperators:
    """Finds the run that a toolbox's operators work for, each time that one is called.

    A user's operator may call ours. Inside a run, those calls must use that run's seed and count
    towards its limits. Outside, they work for a run of the toolbox's own, which has no limits.
    """

    def __init__(self, instance: Instance, objectives: tuple[str, ...], seed: int) -> None:
        self._definition = (instance, objectives, seed)
        self.case: Case = open_case(instance, objectives)
        self._seed = seed

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what it has done, so that a campaign knows it again after it has been used."""
        return _OurOperators, self._definition

    @cached_property
    def _unlimited_trial(self) -> Trial:
        return Trial(self.case, Control(self._seed))

    @property
    def trial(self) -> Trial:
        """The trial that the operators work for at this moment."""
        trial = current_trial.get()
        if trial and (trial is _changed_search_trial.get() or is_for(trial, self.case)):
            return trial
        return self._unlimited_trial

    @property
    def toolbox(self) -> Toolbox:
        """Our operators in that trial."""
        return our_toolbox(self.trial)


class _Operator:
    """One of our operators, in whichever run is current."""

    def __init__(self, operators: _OurOperators, alias: str) -> None:
        self._operators = operators
        self._alias = alias

    def __call__(self, *arguments: Any, **settings: Any) -> Any:
        return getattr(self._operators.toolbox, self._alias)(*arguments, **settings)

    def on_lists(self, *lists: list[Any], **settings: Any) -> list[Any]:
        operator = getattr(self._operators.toolbox, self._alias)
        return list(map_in_batches(partial(operator, **settings), *lists))


class SearchToolbox(base.Toolbox):  # type: ignore[misc]
    """A DEAP toolbox with the operators of `ga`, `memetic` and `nsga2` for one instance.

    An individual is an `array.array` of genes with a `fitness`, whose values are the violation and
    then the objectives, all minimised. The operators change individuals in place:

    - `population(n)` gives the built plans and then random ones, not yet evaluated.
    - `evaluate(individual)` gives the values for its fitness.
    - `select(individuals, k)` chooses parents by binary tournaments.
    - `mate(one, other)` gives both, and `mutate(individual)` gives it in a tuple, as in DEAP.
    - `repair(individual)` gives it, changed so that it is likelier to keep the limits.
    - `improve(individual, evaluations=...)` gives it after a local search, with its new fitness.
      It is there only for a problem of choices with one objective.
    - `plan(individual)` gives the plan that it stands for.

    `map(operator, individuals)` hands our operators all the individuals at once, which is far
    faster than one by one. `register` and `decorate` change an operator, as in DEAP.
    """

    def __init__(self, operators: _OurOperators) -> None:
        super().__init__()
        self.register("map", map_in_batches)
        for alias in _UNBATCHED:
            self.register(alias, _Operator(operators, alias))
        for alias in _BATCHED:
            if hasattr(operators.toolbox, alias):
                self.register(alias, Batched(_Operator(operators, alias).on_lists))
        self._ours = dict(vars(self))
        self._operators = operators

    @property
    def choices(self) -> Array | None:
        """For each gene, how many values it has. None if the genes lie between 0 and 1."""
        return self._operators.trial.choices

    @property
    def random(self) -> Random:
        """A seeded stand-in for Python's `random` module, for operators of your own."""
        return self._operators.toolbox.random

    def method(self, search: str, *, name: str | None = None, **params: Any) -> Any:
        """One of our searches with the operators that are registered at this moment.

        Args:
            search: "ga", "memetic" or "nsga2".
            name: What results and tables are to call it.
            params: The parameters of that search.

        Returns:
            A method for `solve`, `compare` or `bench`. It counts as a method of your own. Its
            default name is one such as "ga with own mate".

        Raises:
            InputError: If the search does not suit the instance, a parameter is wrong, or the
                search would never call an operator that you have replaced.
        """
        replaced = replaced_operators(self, self._ours)
        toolbox_search(self._operators.case, search, replaced, params)  # to refuse it at once
        method = _ChangedSearch(search, replaced, params)
        if name is not None:
            method.__name__ = name
        return method


class _ChangedSearch:
    """A user's method that runs one of our searches with some operators replaced."""

    def __init__(self, search: str, replaced: Mapping[str, Any], params: Mapping[str, Any]) -> None:
        self._search = search
        self._replaced = dict(replaced)
        self._params = dict(params)
        name = f"{search} with own {' and '.join(replaced) or 'toolbox'}"
        settings = ", ".join(f"{key}={value}" for key, value in params.items())
        self.__name__ = f"{name}({settings})" if params else name

    def __call__(self, instance: Instance, trial: Trial, **params: Any) -> None:
        for alias, operator in self._replaced.items():
            setattr(trial.search_toolbox, alias, operator)
        token = _changed_search_trial.set(trial)
        try:
            trial.search(self._search, **(self._params | params))
        finally:
            _changed_search_trial.reset(token)


def toolbox(instance: Source, *, objectives: Objectives = None, seed: int = 0) -> SearchToolbox:
    """The DEAP toolbox of our genetic searches, to use in your own or to change one of ours.

    Args:
        instance: A bundled name, a path, a dict, or a loaded instance.
        objectives: Which objectives count, for a problem that has several.
        seed: The seed of the operators' random numbers. Inside a run on this instance, they take
            that run's seed and start instead, and count towards its limits.

    Returns:
        The toolbox. After `register` has replaced an operator, its `method("ga")` is our search
        with your operator.

    Raises:
        InputError: If the instance or an argument is wrong.
    """
    settings = checked(Settings, "toolbox", seed=seed)
    case = open_case(instance, objectives)
    trial = current_trial.get()
    if objectives is None and trial and trial.instance is case.instance:
        case = open_case(case.instance, trial.objectives)
    return SearchToolbox(_OurOperators(case.instance, case.evaluator.objectives, settings.seed))
