"""Turns any source into typed rows that SQL can read."""
