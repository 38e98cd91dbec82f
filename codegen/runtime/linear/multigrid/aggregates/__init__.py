"""The cycle for any number of axes but two: each coarse node is an aggregate of finer ones."""
