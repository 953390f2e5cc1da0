"""Policy search: one file for each method."""
