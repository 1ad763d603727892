"""Array maths: quaternions, signals in time, and convex decomposition."""
