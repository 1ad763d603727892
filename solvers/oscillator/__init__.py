"""Qualitative Control Theory (Liu 2010): neural oscillators, coupled both ways to a body."""
