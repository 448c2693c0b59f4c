"""One batched simulation, and its three fronts: Env, VectorEnv and SB3's VecEnv."""
