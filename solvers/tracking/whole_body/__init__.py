"""Plan momentum, poses and contacts together, where the centroidal plan is not enough."""
