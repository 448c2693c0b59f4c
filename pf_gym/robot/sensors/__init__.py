"""Sensors. Each makes readings from the truth, and weighs particles by readings alone."""
