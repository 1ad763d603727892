"""Bones and clips: which bone plays which role, and the simulation's frame."""
