"""The one model that every pm method reads: state machines, shared rows and system terms."""
