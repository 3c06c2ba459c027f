"""The Lagrangian relaxation, in which components and periods choose apart."""
