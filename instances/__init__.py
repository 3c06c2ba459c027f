"""What is given: validated instances, the files they come from, and the bundled cases."""
