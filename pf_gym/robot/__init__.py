"""The robot: its drive, its sensors, and the localiser that joins them to a belief.

Everything is batched. A kernel works on the environments whose indices are in `rows`.
"""
