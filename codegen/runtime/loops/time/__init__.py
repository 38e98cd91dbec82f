"""Steps in time, each of which solves the network with its capacities added to the ground."""
