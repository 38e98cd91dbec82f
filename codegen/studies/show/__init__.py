"""`pfdgen show`: the derivation, for a reader."""
