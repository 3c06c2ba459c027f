"""A control chart and a maintenance interval, after Lorenzen and Vance (1986), with two causes."""
