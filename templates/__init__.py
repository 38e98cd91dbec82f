"""Jinja templates: the Pythran kernels, the driver and the report."""
