"""The problem without reliability, as a knapsack: its Lagrangian bound, and plans near it."""
