"""`pfdgen plot`: pictures of a result, and of a spec."""
