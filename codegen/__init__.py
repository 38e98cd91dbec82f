"""pfdgen compiles a steady diffusion problem into a fast parallel solver."""
