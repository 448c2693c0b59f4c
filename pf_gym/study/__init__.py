"""Comparing agents: intervals, tables and plots, and many runs at once."""
