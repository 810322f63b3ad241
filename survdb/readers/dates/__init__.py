"""Dates that are written as text or as counts of days."""
