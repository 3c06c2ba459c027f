"""Preventive maintenance, after Kolahan, Doostparast and Mamourian (2007)."""
