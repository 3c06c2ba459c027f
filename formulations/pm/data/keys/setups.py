"""The key `setup_cost`."""

from maintopt.formulations.pm.data.keys.coefficients import period_values
from maintopt.formulations.pm.data.limits import Charge
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance


def add_setups(instance: Instance, pm: PmModel) -> None:
    """Add a charge that is paid once in each period in which any job is done."""
    cost = pm.discount * period_values(instance, instance.setup_cost)
    if cost.any():
        pm.charges.append(Charge("setup", cost, incurs=pm.is_job))
        pm.note(Feature.CHARGES, "setup_cost")
