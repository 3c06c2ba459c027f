"""Adding parts of ours to a model that may hold a user's, so that no name displaces another."""

from typing import Any

from maintopt.formulations.common.milp.declarations import pyo

_OURS = "Parts that maintopt adds for its own use"
"""The block is known by this text, which a clone keeps, since the user may have taken its name."""


def add_under_free_name(block: Any, name: str, component: Any) -> Any:
    """The name gets underscores until nothing else has it."""
    while hasattr(block, name):
        name += "_"
    block.add_component(name, component)
    return component


def is_ours(block: Any) -> bool:
    return bool(block.parent_component().doc == _OURS)


def our_block(parent: Any) -> Any:
    """It is made when first asked for."""
    for block in parent.component_objects(pyo.Block, descend_into=False):
        if is_ours(block):
            return block
    return add_under_free_name(parent, "maintopt", pyo.Block(doc=_OURS))


def remove_our_part(component: Any) -> None:
    """With it goes our block, if that is then empty."""
    block = component.parent_block()
    block.del_component(component)
    if not block.component_map():
        block.parent_block().del_component(block)
