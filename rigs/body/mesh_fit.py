"""Fit a body's masses and collision shapes to the mesh that its bones deform."""

from dataclasses import replace

import numpy as np

from ... import presets
from ..math import convex, quat
from ..scene.inputs import Skin
from ..skeleton.by_name import accessories
from ..skeleton.clip import Clip, Skeleton
from ..skeleton.sim_frame import Motion
from .model import Body, Capsule, Link

DENSITY = 1000.0  # kg/m³
_PALM_M = 0.004
_FEWEST_POINTS = 6
_USUAL_SPREAD = 1.3  # a joint of the spine is made stronger only for more than this much load


def to_link_frame(clip: Clip, motion: Motion, bone: int) -> np.ndarray:
    """The linear map (3, 3) from a bone's own space to its link's frame, in metres."""
    frame = quat.to_matrix(quat.relative(motion.quats[0, bone], motion.sim_frame.turn))
    return motion.sim_frame.scale * frame @ clip.matrices[0, bone, :3, :3]


def points_on(skin: Skin, clip: Clip, motion: Motion, bone: int, others: list[int]) -> np.ndarray:
    """The rest-pose vertices (N, 3) of the bones `others`, in metres in the frame of `bone`."""
    rest = np.linalg.inv(clip.skeleton.rest[bone])
    points = skin.points[np.isin(skin.bones, others)] @ rest[:3, :3].T + rest[:3, 3]
    return points @ to_link_frame(clip, motion, bone).T


def shared_out(skin: Skin, skeleton: Skeleton) -> Skin:
    """With the points of each limb that is one bone given to the bones that were added in it."""
    movers, heads = skin.movers.copy(), skeleton.rest[:, :3, 3]
    for bone in range(len(skeleton.own.names), len(skeleton.names)):
        way = heads[bone] - heads[parent := skeleton.parents[bone]]
        movers[(movers[:, 0] == parent) & ((skin.points - heads[bone]) @ way > 0), 0] = bone
    return replace(skin, movers=movers)


def solid_of(points: np.ndarray) -> tuple[float, np.ndarray, np.ndarray] | None:
    """The mass properties of the convex hull of `points` (N, 3), at uniform density.

    The hull is cut into tetrahedra that share the points' mean as their origin. One with corners
    a, b, c and s = a + b + c has the volume V = |det(a, b, c)| / 6, the centroid s / 4, and
    ∫ x xᵀ dV = V (a aᵀ + b bᵀ + c cᵀ + s sᵀ) / 20.

    Returns:
        The volume in m³, the centroid (3,), and the covariance (3, 3) about it in m²; or None
        if the points are flat.
    """
    if (hull := convex.hull_of(points)) is None:
        return None
    inside = points.mean(0)
    corners = points[hull.simplices] - inside
    volumes = np.abs(np.linalg.det(corners)) / 6
    sums, volume = corners.sum(1), float(volumes.sum())
    centre = volumes @ sums / (4 * volume)
    second = np.einsum("t,tki,tkj->ij", volumes, corners, corners) + (sums.T * volumes) @ sums
    return volume, inside + centre, second / (20 * volume) - np.outer(centre, centre)


def inertia_of(second: np.ndarray) -> np.ndarray:
    """The inertia per kilogram, tr(C) I − C, of a mass whose covariance C is `second`, in m²."""
    return np.trace(second) * np.eye(3) - second


def mass_properties(vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre (3,) and the inertia per kilogram (3, 3) of a prop's hull, even if it is flat."""
    extent, some = quat.norm(np.ptp(vertices, axis=0)), vertices[:: len(vertices) // 5000 + 1]
    found = solid_of(np.concatenate([some, *(some[:1] + 0.002 * extent * np.eye(3)[:, None])]))
    assert found
    return found[1], inertia_of(found[2] + 1e-5 * extent**2 * np.eye(3))


def fit_to_skin(body: Body, skin: Skin, clip: Clip, motion: Motion, mass_kg: float) -> Body:
    """The body with each link's mass, inertia and capsules fitted to the hull of its skin.

    Hair, clothes and weapons that have bones of their own are left out, and so is a tail that is
    not simulated. The total is `mass_kg`, unless that is zero; torque limits scale with it, and
    those of the spine and neck also with what they carry, such as a cartoon's head. Feet
    keep their shapes, which lie above their soles. If the skin covers less than 60% of the mass,
    the body is unchanged.
    """
    links, fitted = list(body.links), []
    own, worn = _bones_of_links(body, skin, motion), _worn(body, motion)
    ends = {sphere.link for sphere in body.spheres if sphere.limb < len(body.legs)}
    for index, link in enumerate(body.links):
        bones = [bone for bone in own.get(link.bone, []) if bone == link.bone or bone not in worn]
        points = points_on(skin, clip, motion, link.bone, bones)
        joints = [np.zeros(3), *(x.offset for x in body.links if x.parent == index)]
        solid = solid_of(np.vstack([points, *joints])) if len(points) >= _FEWEST_POINTS else None
        if solid is not None and DENSITY * solid[0] > 1e-3 * link.mass:
            volume, centre, second = solid
            mass = DENSITY * volume
            shapes = link.shapes if index in ends else _shapes(link, centre, second)
            links[index] = replace(
                link, mass=mass, centre=centre, inertia=mass * inertia_of(second), shapes=shapes
            )
            fitted.append(index)
    if body.masses[fitted].sum() < 0.6 * body.mass:  # a hat or a sword is no guide to a body
        return body
    hulls = np.array([links[index].mass for index in fitted])
    dressed = body.upright and any(leg.sole for leg in body.legs)
    masses = (_flesh_in_clothes if dressed else _all_flesh)(body, fitted, hulls)
    masses *= mass_kg / masses.sum() or 1.0
    weighed = tuple(link.weighing(mass) for link, mass in zip(links, masses, strict=True))
    power, fleshed = masses.sum() / body.mass, replace(body, links=weighed)
    strong = list(fleshed.powered(power).links)
    for index, link in enumerate(strong):
        if link.part in ("spine", "neck", "head"):
            extra = _moment(fleshed, index) / (_USUAL_SPREAD * power * _moment(body, index))
            strong[index] = replace(link, joint=link.joint.powered(max(extra, 1.0)))
    return _with_palms(replace(body, links=tuple(strong)))


def _with_palms(body: Body) -> Body:
    """With each hand's two contact spheres just around the ends of its capsule."""
    spheres = list(body.spheres)
    for arm in body.arms:
        own = [i for i, sphere in enumerate(spheres) if sphere.link == arm.end]
        shape = body.links[arm.end].shapes[0]
        for index, end in zip(own, (shape.start, shape.end), strict=True):
            radius = shape.radius + _PALM_M * body.size
            spheres[index] = replace(spheres[index], centre=end, radius=radius)
    return replace(body, spheres=tuple(spheres))


def _moment(body: Body, index: int) -> float:
    """Σ m·r over all that a link's joint carries, with r measured along the links, in kg·m."""
    link = body.links[index]
    total = link.mass * float(quat.norm(link.centre))
    for child in (i for i, x in enumerate(body.links) if x.parent == index):
        carried = body.masses[body.below(child)].sum()
        total += carried * float(quat.norm(body.links[child].offset)) + _moment(body, child)
    return max(total, 1e-9)


def _bones_of_links(body: Body, skin: Skin, motion: Motion) -> dict[int, list[int]]:
    """For each link's bone, the bones whose vertices it carries."""
    own = {link.bone: [link.bone] for link in body.links if link.bone >= 0}
    for bone in np.unique(skin.bones).tolist():
        own.get(motion.skeleton.nearest(bone, own), []).append(bone)
    return own


def _worn(body: Body, motion: Motion) -> set[int]:
    """The named accessories; and on two legs, any bone that hangs far out from the trunk."""
    skeleton, worn = motion.skeleton, accessories(motion.skeleton)
    if not any(leg.sole for leg in body.legs):
        return worn
    parts = {link.bone: link.part for link in body.links}
    between = {bone for end in parts for bone in skeleton.lineage(end)}
    for bone in set(range(len(skeleton.names))) - between:
        root, carrier = skeleton.nearest(bone, between), skeleton.nearest(bone, parts)
        if root >= 0 and parts.get(carrier) in ("pelvis", "spine"):
            far = quat.norm(motion.heads[0, bone] - motion.heads[0, root]) > 0.3 * body.size
            worn |= {bone} if far else set()
    return worn


def _all_flesh(body: Body, fitted: list[int], hulls: np.ndarray) -> np.ndarray:
    """(L,) a creature's masses, from those of the `fitted` links' `hulls` full of water.

    Links share the mass by volume, within ¼ to 6 times what each had. The total changes as the
    hulls imply, by ½ to 3.
    """
    masses, bulk = body.masses.copy(), hulls.sum() / body.masses[fitted].sum()
    masses[fitted] = hulls / bulk
    masses = np.clip(masses, body.masses / 4, body.masses * 6)
    return masses * body.mass * np.clip(bulk, 0.5, 3) / masses.sum()


def _flesh_in_clothes(body: Body, fitted: list[int], hulls: np.ndarray) -> np.ndarray:
    """(L,) a humanoid's masses, from those of the `fitted` links' `hulls` full of water.

    A hull holds clothes, armour and air, so it only bounds the flesh. Let rᵢ be a hull's mass over
    an average adult's part at this stature, and b the 30th percentile of r by mass: the build, as
    the least covered parts show it. The part's mass is multiplied by

        clip(b^0.4, 0.7, 1.3) · f(rᵢ / b),    f(x) = max(x, ¼) below 1, and min(x^0.4, 1.5) above.

    A cartoon's head is as big as it looks, so for the head f(x) = x, up to 6.
    """
    masses = body.masses * _stature(body) ** 2
    usual = masses[fitted]
    ratios, order = hulls / usual, np.argsort(hulls / usual)
    shares = (np.cumsum(usual[order]) - usual[order] / 2) / usual.sum()
    build = float(np.interp(0.3, shares, ratios[order]))
    own = ratios / build
    heads = [body.links[index].part == "head" for index in fitted]
    masses[fitted] *= np.where(heads, own.clip(0.25, 6), np.minimum(own, own**0.4).clip(0.25, 1.5))
    return masses * np.clip(build**0.4, 0.7, 1.3)


def _stature(body: Body) -> float:
    """Its height from ankles to head, over that of an average adult with legs as long."""
    human, trunk = presets.load("human"), 0.0
    link = next((x for x in body.links if x.part == "head"), None)
    if link is None:
        return 1.0
    while link.parent >= 0:
        trunk, link = trunk + float(quat.norm(link.offset)), body.links[link.parent]
    ratio = (human["leg_m"] + trunk / body.size) / (human["leg_m"] + human["trunk_m"])
    return float(np.clip(ratio, 0.85, 1.6))


def _shapes(link: Link, centre: np.ndarray, second: np.ndarray) -> tuple[Capsule, ...]:
    """The link's capsules, sized to a solid of covariance `second` and moved onto its `centre`.

    The radius is 2σ, as for a cylinder. σ is the geometric mean of the two principal standard
    deviations across the capsule, or for the trunk the smaller one.
    """
    if not link.shapes:
        return ()
    middle = np.mean([(shape.start + shape.end) / 2 for shape in link.shapes], axis=0)
    along = quat.unit(link.shapes[0].end - link.shapes[0].start)
    crosswise = np.eye(3) - np.outer(along, along)
    variances = np.linalg.eigvalsh(crosswise @ second @ crosswise)[1:]
    wide = link.part in ("pelvis", "spine")  # its capsules lie across it, one above the other
    radius = 2 * float(np.sqrt(variances[0] if wide else np.sqrt(variances.prod())))
    half = max(np.sqrt(3.6 * along @ second @ along) - radius, 0.05 * radius)
    return tuple(
        Capsule(at - half * along, at + half * along, radius)
        for at in ((shape.start + shape.end) / 2 + centre - middle for shape in link.shapes)
    )
