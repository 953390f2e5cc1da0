"""Fitting the national model and its GDP curve to reported data."""
