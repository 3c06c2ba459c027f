"""Inspection dates, after Fattahi and co-authors, who extend Chouikhi and others (2012)."""
