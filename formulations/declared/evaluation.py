"""The judges of a variant's plans, and of a declared problem's."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.formulations.common.result import Evaluation, Plan, Violation
from maintopt.formulations.declared import plans
from maintopt.formulations.declared.algebra.arrays import ArrayEvaluator
from maintopt.formulations.declared.algebra.judging import Judge
from maintopt.formulations.declared.completion import Completion
from maintopt.formulations.declared.outline import Outline, Reader
from maintopt.instances.algebra import Algebra, Declaration
from maintopt.instances.errors import InputError, UnsuitableError
from maintopt.instances.schema import Instance, declaration_of

TERM = "added_term"


class Declared(BaseEvaluator[Instance]):
    """What the two have in common. `checked` is the part of the algebra that we price."""

    declaration: Declaration
    checked: Algebra

    @cached_property
    def arrays(self) -> ArrayEvaluator:
        return ArrayEvaluator(self.checked)

    @cached_property
    def completion(self) -> Completion:
        return Completion(self.declaration.algebra, self.senses[0])

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.checked) if self.declaration.price else self.completion.judge

    @cached_property
    def unpriced_helper(self) -> str | None:
        """A variable that only a solver can give a value, if there is one."""
        helper = None if self.declaration.price else self.checked.first_helper()
        return helper and helper.name

    def check_searchable(self) -> None:
        if name := self.unpriced_helper:
            is_variant = self.instance.problem != "declared"
            way = "state it with abs, max and products" if is_variant else "give declare a price"
            raise UnsuitableError(
                f"{name} is a variable that no plan sets, so only exact and milp take it; for any "
                f"other method, {way}"
            )

    def _judge(self, values: Array) -> tuple[float, list[Violation]]:
        """The term at the best values of the helpers, and the rows that are broken."""
        if self.unpriced_helper:
            values = self.completion.with_helpers(values)
        return self.judge.verdict(values)


class VariantEvaluator(Declared):
    """Decisions are the plain problem's. What it does not define itself is that evaluator's."""

    def __init__(self, instance: Instance, outline: Outline) -> None:
        self.instance, self.outline, self.plain = instance, outline, outline.evaluator
        self.objectives, self.senses = self.plain.objectives, self.plain.senses
        self.SENSES, self.HAS_FRONTS = self.plain.SENSES, self.plain.HAS_FRONTS  # type: ignore[misc]
        self.seconds_to_report = self.plain.seconds_to_report
        self.declaration = _declaration(instance)
        self.checked = self.declaration.algebra
        if len(self.objectives) > 1 and (self.checked.term or self.unpriced_helper):
            raise InputError(
                "a variant with a term or variables of its own has no front; name one objective, "
                f"such as --objectives {self.objectives[0]}"
            )

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("plain"), name)

    @cached_property
    def read(self) -> Reader:
        return self.outline.reader(self.checked.variables)

    @cached_property
    def folded(self) -> tuple[BaseEvaluator[Any], Algebra]:
        return self.outline.folded(self.checked)

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return np.asarray(self.plain.decisions(plan, subject))

    def plan(self, decisions: Array) -> Plan:
        return dict(self.plain.plan(decisions))

    def assess(self, decisions: Array) -> Evaluation:
        plain, (term, broken) = (
            self.plain.assess(decisions),
            self._judge(self.read(decisions[None])[:, 0]),
        )
        metrics = plain.metrics | ({TERM: term} if self.checked.term else {})
        metrics.pop("baselines", None)  # they know nothing of the term and the constraints
        objective = None if plain.objective is None else plain.objective + term
        return Evaluation(objective, metrics, [*plain.violations, *broken])

    def warnings(self, evaluation: Evaluation) -> list[str]:
        return list(self.plain.warnings(evaluation))

    def front(self, population: Array) -> list[dict[str, Any]]:
        is_kept = [not self.judge.verdict(values)[1] for values in self.read(population).T]
        kept = population[np.array(is_kept, dtype=bool)]
        return list(self.plain.front(kept)) if len(kept) else []


class DeclaredEvaluator(Declared):
    """Decisions are the values of the decision variables, which come first in the algebra."""

    HAS_FRONTS = False

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        self.declaration = _declaration(instance)
        self.SENSES = {"objective": self.declaration.sense}  # type: ignore[misc]
        super().__init__(instance, objectives)
        algebra = self.checked = self.declaration.algebra
        self.variables = [variable for variable in algebra.variables if variable.role == "decision"]
        if self.declaration.price:
            rows = (
                row
                for row in algebra.rows
                if max(algebra.variables_in(row.body), default=0) < len(self.variables)
            )
            self.checked = algebra._replace(rows=tuple(rows), term=None)
            self.checked = self.checked._replace(variables=tuple(self.variables))

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return plans.parse(self.variables, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        return plans.to_plan(self.variables, decisions)

    def evaluate_batch(self, population: Array) -> Scores:
        term, violation = self.arrays.evaluate(population.T)
        return Scores(
            self.senses[0] * (self.priced(population) if self.declaration.price else term),
            violation,
        )

    def assess(self, decisions: Array) -> Evaluation:
        values = np.append(decisions, np.zeros(len(self.checked.variables) - len(decisions)))
        term, broken = self._judge(values)
        for at in np.flatnonzero(
            (decisions < self._ends[0]) | (decisions > self._ends[1])
        ).tolist():
            end = float(np.clip(decisions[at], *self._ends[:, at]))
            broken.append(Violation("bounds", str(self.variables[at]), end, float(decisions[at])))
        objective = float(self.priced(decisions[None])[0]) if self.declaration.price else term
        return Evaluation(objective, {}, broken)

    def priced(self, population: Array) -> Array:
        """By the user's own function."""
        assert self.declaration.price
        values = {
            name: np.array(population[:, span], order="K") for name, span in self._spans.items()
        }
        try:
            found = np.asarray(self.declaration.price(values), dtype=float)
        except Exception as error:  # the user's code may raise anything
            what = f"{type(error).__name__}: {error}"
            raise InputError(
                f"price failed on values for {', '.join(values)} ({what}); correct it"
            ) from error
        if found.shape != (len(population),):
            remedy = "return one number for each plan, which is a row of each array"
            raise InputError(
                f"price gave the shape {found.shape} for {len(population)} plans; {remedy}"
            )
        if not np.isfinite(found).all():
            raise InputError(
                "price gave NaN or infinity; return a number even for a plan that breaks a "
                "constraint"
            )
        return found

    @cached_property
    def _ends(self) -> Array:
        return np.array([variable[3:5] for variable in self.variables]).T

    @cached_property
    def _spans(self) -> Mapping[str, slice]:
        spans, first = {}, 0
        for name, family in groupby(self.variables, lambda variable: variable.name):
            spans[name] = slice(first, first := first + len(list(family)))
        return spans


def _declaration(instance: Instance) -> Declaration:
    declaration = declaration_of(instance)
    assert declaration is not None
    return declaration
