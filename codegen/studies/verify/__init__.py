"""`pfdgen verify`: the order of convergence on a ladder of grids."""
