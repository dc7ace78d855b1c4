"""The cycles of the `auto` solver: for pure diffusion, for any line, and for a rectangle."""
