"""Results as tables and plots. Each problem has a module, with `tables` and `figures`."""
