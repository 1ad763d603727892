"""Trajectory optimisation (Erez 2011): iLQG, MPC and inverse-dynamics optimisation."""
