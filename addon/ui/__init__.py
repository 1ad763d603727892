"""Panels, operators and the viewport's overlay."""
