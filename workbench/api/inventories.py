"""The functions that turn a published inventory into an instance."""

from os import PathLike
from pathlib import Path
from typing import Any

from maintopt.api.objects import FilePath
from maintopt.instances.errors import InputError
from maintopt.instances.inventories.nbi import Codes, instance_from
from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.schema import Instance
from maintopt.instances.writing import write_instance
from maintopt.solving.cases import load


def import_nbi(
    file: Any,
    out: FilePath | None = None,
    *,
    horizon: int = 10,
    yearly_budget: Any = None,
    start_year: int | None = None,
    importance: str = "traffic",
    state: Codes = None,
    county: Codes = None,
    owner: Codes = None,
    costs: Any = None,
) -> Instance:
    """Make a bridges instance from a file of the US National Bridge Inventory.

    Args:
        file: The FHWA's comma-delimited file, InfoBridge's export, or a data frame of either.
        out: A TOML or JSON file to write. Long lists of rows go in CSV files beside it.
        horizon: The number of years to plan.
        yearly_budget: One amount, or a list by year. By default there is no limit.
        start_year: The calendar year of the first year, for showing.
        importance: What a bridge's condition is weighted by: "traffic", "area" or "none".
        state: Keep only the bridges with this code, or with any of a list of codes.
        county: The same, for the county's code.
        owner: The same, for the owner's code.
        costs: A table of each part's unit cost and decay, in place of the assumed figures.

    Returns:
        The instance, in which the year of each repair is a decision.
    """
    path = None if out is None else Path(out)
    if path and path.suffix.lower() not in (".toml", ".json"):
        raise InputError(f"{path} is to hold an instance; give a name that ends in .toml or .json")
    stated = {"horizon": horizon, "start_year": start_year, "yearly_budget": yearly_budget}
    stated = {key: plain_copy(value, key) for key, value in stated.items() if value is not None}
    only = {"state": state, "county": county, "owner": owner}
    data, header = instance_from(file, stated, importance, costs, only)
    instance = load(data | ({"name": path.stem} if path else {}))
    if path:
        write_instance(
            path,
            data,
            header,
            keep=[own for own in (file, costs) if isinstance(own, str | PathLike)],
        )
    return instance
