"""New motion from existing controllers, by the linear Bellman equation (da Silva 2010)."""
