"""A Pyomo model as bytes, from which another process builds the same model.

Pickling the model itself would take along its rules and all that they refer to, which may be
anything of the user's. So only its variables, active constraints and objective are packed.
"""

import io
import pickle
from typing import Any

from maintopt.formulations.common.milp.building import pyo
from maintopt.formulations.common.milp.matrix import objective_of
from maintopt.formulations.common.runs.control import Control


class _Packer(pickle.Pickler):
    """Writes a variable as its column, a parameter as its value, and no component's name."""

    def __init__(self, stream: io.BytesIO, variables: list[Any]) -> None:
        from pyomo.core.expr import NumericValue

        super().__init__(stream)
        self._numeric = NumericValue
        self._columns = {id(variable): column for column, variable in enumerate(variables)}

    def persistent_id(self, node: Any) -> int | tuple[Any] | None:
        """A column, or in a tuple what takes the node's place; None to pickle it as usual."""
        if not isinstance(node, self._numeric):
            return None
        if id(node) in self._columns:
            return self._columns[id(node)]
        if node.is_variable_type() or not node.is_potentially_variable():
            return (float(pyo.value(node)),)
        if node.is_named_expression_type():
            return (node.expr,)
        return None


class _Unpacker(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, variables: list[Any]) -> None:
        super().__init__(stream)
        self._variables = variables

    def persistent_load(self, packed: int | tuple[Any]) -> Any:
        return self._variables[packed] if isinstance(packed, int) else packed[0]


def pack(model: Any, variables: list[Any], control: Control) -> bytes:
    """The model, whose `variables` are these. This can be stopped at the control's deadline."""
    stream = io.BytesIO()
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    described = [(_domain(each), each.bounds, each.value, each.fixed) for each in variables]
    pickle.dump((described, len(rows)), stream)
    packer = _Packer(stream, variables)
    for row in rows:
        control.check()
        packer.dump((_nodes(row.body), row.lb, row.ub))
    objective = objective_of(model)
    packer.dump((_nodes(objective.expr), int(objective.sense)))
    return stream.getvalue()


def unpack(packed: bytes) -> tuple[Any, list[Any]]:
    """The model, and its variables in the order in which they were given to `pack`."""
    stream = io.BytesIO(packed)
    described, row_count = pickle.load(stream)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(described)))
    variables = list(model.x.values())
    for variable, (domain, bounds, value, is_fixed) in zip(variables, described, strict=True):
        variable.domain = getattr(pyo, domain)
        variable.bounds = bounds
        variable.set_value(value, skip_validation=True)
        variable.fixed = is_fixed
    model.zero = pyo.Var(bounds=(0, 0))
    model.rows = pyo.ConstraintList()
    unpacker = _Unpacker(stream, variables)
    for _ in range(row_count):
        nodes, lower, upper = unpacker.load()
        body = nodes[-1]
        if not pyo.is_potentially_variable(body):  # Pyomo takes no row without a variable
            body = body + model.zero
        if lower is not None and lower == upper:
            model.rows.add(body == lower)
        elif lower is not None or upper is not None:
            model.rows.add((lower, body, upper))
    nodes, sense = unpacker.load()
    model.objective = pyo.Objective(expr=nodes[-1], sense=sense)
    return model, variables


def _domain(variable: Any) -> str:
    if variable.is_binary():
        return "Binary"
    return "Integers" if variable.is_integer() else "Reals"


def _nodes(expression: Any) -> list[Any]:
    """The operations in the expression, each after its operands, and last the expression itself.

    Pickled in this order, a deep expression needs no deep recursion.
    """
    ordered = []
    seen = set()
    waiting = [(expression, False)]
    while waiting:
        node, has_its_operands = waiting.pop()
        if has_its_operands:
            ordered.append(node)
        elif _is_operation(node) and id(node) not in seen:
            seen.add(id(node))
            waiting.append((node, True))
            waiting.extend((operand, False) for operand in node.args)
    return [*ordered, expression]


def _is_operation(node: Any) -> bool:
    is_expression = hasattr(node, "is_expression_type") and node.is_expression_type()
    return bool(is_expression and node.is_potentially_variable())
