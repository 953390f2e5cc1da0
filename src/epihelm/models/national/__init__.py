"""A country, its stringency index and its GDP."""
