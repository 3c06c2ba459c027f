"""The searches, one a file. Each is written once, against a `Space`."""
