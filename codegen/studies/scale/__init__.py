"""`pfdgen scale`: timings on several numbers of ranks and threads."""
