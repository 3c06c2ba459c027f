"""The parts that several searches share."""
