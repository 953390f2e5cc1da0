"""A country as its data show it: an ensemble of plausible fits, with deaths."""
