"""The belief."""
