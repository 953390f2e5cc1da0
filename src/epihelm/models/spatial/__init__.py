"""Agents moving in a room."""
