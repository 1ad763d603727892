"""The parts of `tune_tracking.py`: constants, cases, objective and search. None needs Blender."""
