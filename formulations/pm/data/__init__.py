"""The compiled instance that every pm method reads: state machines, shared rows and costs."""
