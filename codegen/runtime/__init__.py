"""What runs under mpirun. It is copied into each solver and imports nothing above it."""
