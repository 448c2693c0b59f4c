"""Gymnasium environments whose observation is a compressed particle-filter belief."""
