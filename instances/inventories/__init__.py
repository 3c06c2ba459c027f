"""Published inventories of assets, as instances."""
