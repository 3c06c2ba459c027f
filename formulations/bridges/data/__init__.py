"""The stock of bridges as arrays, how its defects deteriorate, and plans as users write them."""
