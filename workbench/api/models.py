"""The functions for Pyomo models."""

from pathlib import Path
from typing import Any

from maintopt.api.objects import FilePath
from maintopt.formulations.common.milp.building import ModelKind
from maintopt.formulations.common.milp.export import check_format, write_model
from maintopt.formulations.common.milp.matrix import check_degree
from maintopt.formulations.common.result import Plan
from maintopt.instances.errors import InputError
from maintopt.instances.loading import Source
from maintopt.solving import models
from maintopt.solving.cases import Objectives, open_case
from maintopt.studies.suites import export_suite


def build_model(instance: Source, *, objectives: Objectives = None, compact: bool = False) -> Any:
    """Build the Pyomo model of a pm, bridges or proactive instance.

    Args:
        instance: A bundled name, a path, a dict, or a loaded instance.
        objectives: Of several, the model is for the first.
        compact: Whether to build the smallest exact model, which leaves out what the instance
            does not need. By default, the model has every documented name.

    Returns:
        An unsolved `ConcreteModel`, to read, extend, solve or export.
    """
    kind = ModelKind.COMPACT if compact else ModelKind.FULL
    return models.build(open_case(instance, objectives), kind)


def plan_of(instance: Source, model: Any) -> Plan:
    """Read the plan from a model that you have solved yourself.

    Args:
        instance: The instance that the model was built for.
        model: What `build_model` gave, changed or not, with a solution loaded.

    Returns:
        The plan, which `evaluate` can check.
    """
    case = models.case_of(model, open_case(instance), named=False)
    return case.evaluator.plan(models.decisions_in(case, model))


def export(
    instance: Any,
    path: FilePath,
    *,
    objectives: Objectives = None,
    model: Any = None,
    compact: bool = True,
    format: str | None = None,
) -> list[str]:
    """Write a model as a file for any MILP solver, or a suite as a folder of them.

    Args:
        instance: An instance; or a Pyomo model; or "suite:NAME" or "suite:NAME/PROBLEM".
        path: A file, whose ending `.lp` or `.mps` gives the format. For a suite, a folder.
        objectives: As for `build_model`.
        model: Your own changed model of the instance, to write in place of ours.
        compact: Whether our model is the smallest exact one, or has every documented name.
        format: For a suite, "mps", which is the default, or "lp".

    Returns:
        Notes on what was written, such as that an objective is negated.
    """
    kind = ModelKind.FOR_SOLVERS if compact else ModelKind.FULL
    if isinstance(instance, str) and instance.startswith("suite:"):
        if objectives or model is not None:
            raise InputError("a suite has its own objectives and models; leave those out")
        return export_suite(instance.removeprefix("suite:"), Path(path), format or "mps", kind)

    file = Path(path)
    file_format = check_format(file)
    if format not in (None, file_format):
        raise InputError(f"{path} does not end in .{format}; leave the format out")
    if hasattr(instance, "component_objects"):  # it is a Pyomo model
        model = instance
    if model is None:
        case = open_case(instance, objectives)
        model = models.build(case, kind)
        if not case.is_declared:  # our own models are linear
            return write_model(model, file)
    highest_degree = 2 if file_format == "lp" else 1
    return write_model(check_degree(model, highest_degree), file)
