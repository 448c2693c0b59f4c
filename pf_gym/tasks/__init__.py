"""What the robot is asked to do: its layout, how it looks from a pose, its reward and its end."""
