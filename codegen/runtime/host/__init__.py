"""What the machine offers: cores, memory, compiled modules and MPI."""
