"""How ranks share a grid, and what they send each other."""
