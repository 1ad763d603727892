import numpy as np
import pytest
from meshes import grid, revolved, torus
from poise.rigs.math import convex, quat
from poise.rigs.scene.ground import Solid
from poise.rigs.scene.merging import merge
from scipy.spatial import ConvexHull

TOLERANCE = 0.004


def holed():
    vertices, triangles = grid(40, 2)
    return vertices, triangles[quat.norm(vertices[triangles].mean(1) - [0.3, 0.2, 0]) > 0.2]


MESHES = {
    "flat": (grid(20, 2), 1),
    "hole": (holed(), 150),
    "waves": (grid(60, 2, lambda x, y: 0.05 * np.sin(3 * x) * np.cos(2 * y)), 300),
    "pit": (grid(40, 2, lambda x, y: -0.3 * (np.maximum(abs(x - 0.3), abs(y)) < 0.22)), 400),
    "dent": (grid(12, 2, lambda x, y: -0.02 * (np.hypot(x, y) < 0.01)), 60),
    "steps": (grid(60, 2, lambda x, y: 0.2 * np.floor(2 * x + 0.01)), 500),
    "torus": (torus(0.6, 0.15), 80),
    "washer": (revolved(np.array([0.3, 0.9, 0.9, 0.3]), np.array([0, 0, 0.02, 0.02])), 100),
    "cup": (
        revolved(
            np.array([0.01, 0.5, 0.6, 0.57, 0.47, 0.01]), np.array([0, 0, 0.8, 0.8, 0.03, 0.03])
        ),
        300,
    ),
}


def tops(pieces, points):
    """The height at which a ray down through each point first meets a piece."""
    found = np.full(len(points), -np.inf)
    for piece in pieces:
        planes = ConvexHull(piece).equations
        room, up = -(points[:, :2] @ planes[:, :2].T + planes[:, 3]), planes[:, 2]
        high = (room[:, up > 1e-9] / up[up > 1e-9]).min(1)
        low = (room[:, up < -1e-9] / up[up < -1e-9]).max(1)
        met = (low <= high) & (room[:, abs(up) <= 1e-9] >= 0).all(1)
        found[met] = np.maximum(found, high)[met]
    return found


def depths(pieces, points):
    """How deep each point is in the piece that holds it best; negative outside them all."""
    planes = (ConvexHull(piece).equations for piece in pieces)
    return np.max([-(points @ x[:, :3].T + x[:, 3]).max(1) for x in planes], axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", MESHES)
def test_few_pieces_hold_the_whole_surface_and_fill_no_hollow(name):
    (vertices, triangles), most = MESHES[name]
    prisms = convex.split(vertices, triangles)[1]
    pieces = list(merge(prisms, TOLERANCE))
    assert len(pieces) <= most
    assert depths(pieces, prisms[:, :3].mean(1)).min() > -1e-9

    rays = np.random.default_rng(0).uniform(-1.05, 1.05, (400, 3)) * [1, 1, 0] + [0, 0, 2]
    solid = Solid(name, vertices, triangles, np.zeros((1, 3)), quat.IDENTITY[None])
    shifts = 2 * TOLERANCE * np.array([(x, y, 0) for x in (-1, 0, 1) for y in (-1, 0, 1)])
    near = (rays + shifts[:, None]).reshape(-1, 3)
    true = 2 - solid.drop(near, np.zeros(len(near), int)).reshape(9, -1)
    smooth = (true.min(0) >= true.max(0) - 0.01) & (tops(prisms, rays) <= true[4] + 1e-6)
    assert smooth.mean() > 0.6
    assert (tops(pieces, rays) <= true.max(0) + 2 * TOLERANCE)[smooth].all()


def test_the_space_under_an_open_arch_stays_free():
    arch = grid(40, 2, lambda x, y: 1 - 0.4 * x**2)
    pieces = list(merge(convex.split(*arch)[1], TOLERANCE))
    assert depths(pieces, arch[0] - [0, 0, 0.2]).max() < 0


def test_a_solid_with_a_small_hole_is_thickened_inward_whichever_way_the_hole_faces():
    vertices, triangles = torus(0.6, 0.15)
    for side in (1, -1):
        gap = quat.norm(vertices[triangles].mean(1) - [0.6, 0, 0.15 * side]) < 0.1
        prisms = convex.split(vertices, triangles[~gap])[1]
        assert np.abs(prisms[..., 2]).max() < 0.151


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_flipped_faces_raise_no_bumps(share):
    for (vertices, triangles), top in ((grid(10, 2), 0), (torus(0.6, 0.15), 0.15)):
        flipped = np.random.default_rng(0).random((len(triangles), 1)) < share
        prisms = convex.split(vertices, np.where(flipped, triangles[:, ::-1], triangles))[1]
        assert prisms[..., 2].max() == pytest.approx(top)
