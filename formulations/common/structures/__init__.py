"""When a system of independent parts works, and how likely that is."""
