"""Kinematic work on a body's motion: contacts, cycles, inverse kinematics and footsteps."""
