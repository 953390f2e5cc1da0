"""Homes, jobs, stores and hospitals."""
