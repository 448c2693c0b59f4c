"""Baselines and learned policies: running, tuning, training and saving them."""
