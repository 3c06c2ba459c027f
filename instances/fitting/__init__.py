"""Instance parameters from maintenance records."""
