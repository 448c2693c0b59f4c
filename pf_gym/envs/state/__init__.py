"""Copies of a simulation's state: snapshots and imagined futures."""

from pf_gym import moved

__getattr__ = moved.names_in(__name__)
