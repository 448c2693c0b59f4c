"""From simulation to the field: a real receiver's errors, recorded logs, and a real robot."""
