"""The cycle for any number of axes: each coarse node is an aggregate of finer ones."""
