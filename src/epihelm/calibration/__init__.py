"""Fitting any model to dated counts: a posterior over its parameters and its state."""
