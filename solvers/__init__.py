"""The simulated world, shared numerics, and the methods that move a body."""
