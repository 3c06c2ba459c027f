"""The specifications in plain, slow Python that shares no code with the package."""
