"""The public functions, and the objects that they give. `maintopt` offers them by name."""

from maintopt.api.instances import declare, extend, import_nbi
from maintopt.api.models import build_model, export, plan_of
from maintopt.api.objects import Benchmark, Comparison, Result, Sweep
from maintopt.api.plans import evaluate, load_result, save, simulate, solve
from maintopt.api.studies import bench, compare, sweep
from maintopt.api.toolboxes import SearchToolbox, toolbox
from maintopt.formulations.common.algorithms.induction import backward_induction
from maintopt.formulations.common.result import Evaluation, Simulation, Violation
from maintopt.instances.errors import InputError, InputWarning
from maintopt.solving.cases import generate, load
from maintopt.solving.trial import Trial
from maintopt.studies.marking import mark

__all__ = [
    "Benchmark",
    "Comparison",
    "Evaluation",
    "InputError",
    "InputWarning",
    "Result",
    "SearchToolbox",
    "Simulation",
    "Sweep",
    "Trial",
    "Violation",
    "backward_induction",
    "bench",
    "build_model",
    "compare",
    "declare",
    "evaluate",
    "export",
    "extend",
    "generate",
    "import_nbi",
    "load",
    "load_result",
    "mark",
    "plan_of",
    "save",
    "simulate",
    "solve",
    "sweep",
    "toolbox",
]
