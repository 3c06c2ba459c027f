"""The method `dp`: label setting, with a Lagrangian bound on the periods to come."""
