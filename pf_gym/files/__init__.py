"""Reading routes, logs, GNSS error traces and TOML, and writing results safely."""
