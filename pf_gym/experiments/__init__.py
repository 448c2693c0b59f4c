"""The experiments of PF-mCRL's sources, run with `pf_gym.belief`. Each module's `run` is one."""
