"""Meshes of many triangles, as vertices and triangles."""

import numpy as np


def _triangles(ids):
    a, b, c, d = (x.ravel() for x in (ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]))
    return np.concatenate([np.c_[a, b, c], np.c_[a, c, d]])


def grid(count, width, height=lambda x, y: 0 * x):
    """A square of 2·count² triangles."""
    x, y = np.meshgrid(*[np.linspace(-width / 2, width / 2, count + 1)] * 2, indexing="ij")
    vertices = np.stack([x, y, height(x, y)], -1).reshape(-1, 3)
    return vertices, _triangles(np.arange(x.size).reshape(x.shape))


def revolved(radii, heights, count=48):
    """A closed profile, turned about Z."""
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    vertices = np.stack([radii * np.cos(turns), radii * np.sin(turns), heights + 0 * turns], -1)
    ids = np.arange(count * len(radii)).reshape(count, -1)
    return vertices.reshape(-1, 3), _triangles(np.pad(ids, ((0, 1), (0, 1)), "wrap"))


def torus(major, minor):
    """As Blender makes one."""
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    return revolved(major + minor * np.cos(turns), minor * np.sin(turns))
