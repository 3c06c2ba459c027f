"""The functions for one instance. Wherever one is taken, a name, a path or a dict will do."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from maintopt.cases import Objectives, open_case
from maintopt.formulations.result import Evaluation, Result, Simulation
from maintopt.instances.errors import InputError, UnsuitableError
from maintopt.instances.loading import Source
from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.schema import WHOLE, Record
from maintopt.instances.validation import validate
from maintopt.methods import MethodName, find_method
from maintopt.own_methods import current_trial
from maintopt.running import run_default, run_method, stop_on_interrupt
from maintopt.settings import Seed, Settings
from maintopt.storage import PlanSource, read_plan

_USUAL_DRAWS = 300_000_000


class _Draws(Record):
    seed: Seed
    runs: Annotated[int, Field(strict=True, ge=2, le=20_000_000), WHOLE] | None


def solve(
    instance: Source,
    method: MethodName | None = None,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    evaluations: int | None = None,
    params: Mapping[str, Any] | None = None,
    solver: str | None = None,
    objectives: Objectives = None,
) -> Result:
    """Find a plan, or with several objectives a front.

    Without a `method`: an exact one where it is quick, else the best search. Without a limit, a
    search has 10 seconds and an exact method 600. Ctrl-C gives the best plan so far.
    """
    given = {"seed": seed, "time_limit": time_limit, "evaluations": evaluations}
    settings = validate(Settings, plain_copy(given, "solve"), "solve")
    case = open_case(instance, objectives)
    if params and method is None and not solver:
        raise InputError("parameters belong to a method; name the method too")
    with stop_on_interrupt() as stop:
        if method is None and not solver:
            return run_default(case, settings.seed, settings, stop)
        found = find_method(case, "exact" if method is None else method, params, solver)
        return run_method(case, found, settings.seed, settings, stop)


def evaluate(instance: Source, plan: PlanSource, *, objectives: Objectives = None) -> Evaluation:
    """The objective, metrics and broken limits of a plan, a result, or a file that holds one."""
    case = open_case(instance, objectives)
    plan, subject = read_plan(case, plan)
    trial = current_trial.get()
    if trial and trial.instance is case.instance:
        return trial.evaluate(plan)
    return case.evaluator.evaluate(plan, subject)


def simulate(
    instance: Source, plan: PlanSource, *, runs: int | None = None, seed: int = 0
) -> Simulation:
    """A Monte Carlo estimate of what the formula gives for a plan.

    By default it has 100,000 runs, or fewer for a plan of thousands of decisions.
    """
    draws = validate(_Draws, plain_copy({"runs": runs, "seed": seed}, "simulate"), "simulate")
    case = open_case(instance)
    decisions = case.evaluator.decisions(*read_plan(case, plan))
    play = case.problem.formulation("simulation").simulate
    count = draws.runs or int(np.clip(_USUAL_DRAWS // (1 + decisions.size), 100, 100_000))
    estimate: Simulation = play(case.evaluator, decisions, count, np.random.default_rng(draws.seed))
    return estimate


def build_model(instance: Source, *, objectives: Objectives = None) -> Any:
    """The unsolved Pyomo model, to read, extend or export. Of several objectives, for the first."""
    case = open_case(instance, objectives)
    if not case.problem.has_model:
        raise UnsuitableError(f"{case.name}: {case.problem.name} has no linear model; use solve")
    try:
        return case.problem.formulation("model").build_model(case.evaluator)
    except UnsuitableError as error:
        raise UnsuitableError(f"{case.name}: {error}") from None


def export(
    instance: Source, path: str | os.PathLike[str], *, objectives: Objectives = None
) -> None:
    """Write the Pyomo model as an `.lp` or `.mps` file."""
    from maintopt.formulations.milp.export import check_format, write_model

    check_format(Path(path))
    write_model(build_model(instance, objectives=objectives), Path(path))
