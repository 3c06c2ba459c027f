"""The other formulations of pm's Pyomo model, as changes to the plain one in `model.py`."""
