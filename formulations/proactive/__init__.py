"""Proactive maintenance, after Behrouz, Afshar Kazemi, Azar and Asgharizadeh."""
