"""The skeleton that deforms a control rig's mesh, as one tree of its own."""

import re
from dataclasses import replace

import numpy as np

from ..math import quat
from .clip import Clip, Skeleton

_LAYER = re.compile(r"^(DEF|ORG|MCH)[-_]")
_SEGMENT = re.compile(r"DEF-(.+\.[LR])(\.\d+)?")


def anatomy(clip: Clip, deforms: np.ndarray) -> Clip:
    """The clip on a skeleton in which the bones that `deforms` (B,) names are one tree.

    Rigify spreads a limb's twist over segments, none of which turns as the limb does. Those are
    moved with the limb's "ORG-" bone instead.
    """
    names, rest, matrices = clip.skeleton.names, clip.skeleton.rest, clip.matrices.copy()
    index = {name: bone for bone, name in enumerate(names)}
    for name, bone in index.items():
        limb = _SEGMENT.fullmatch(name)
        if limb and f"DEF-{limb[1]}.001" in index and f"ORG-{limb[1]}.001" not in index:
            twin = index.get(f"ORG-{limb[1]}", bone)
            matrices[:, bone] = clip.matrices[:, twin] @ np.linalg.solve(rest[twin], rest[bone])
    return replace(clip, skeleton=_deforming(clip.skeleton, deforms), matrices=matrices)


def _deforming(skeleton: Skeleton, deforms: np.ndarray) -> Skeleton:
    """The skeleton with the bones that `deforms` (B,) marks as one tree, and the others as roots.

    A bone's parent is its nearest ancestor that deforms or has a twin that does ("ORG-spine" and
    "DEF-spine"). A chain that has none, such as a foot under its control, joins the nearest bone.
    """
    names, bones = skeleton.names, np.flatnonzero(deforms).tolist()
    twins = {_LAYER.sub("", names[bone]): bone for bone in bones}
    parents = [-1] * len(names)
    tree = replace(skeleton, parents=parents)  # type: ignore[arg-type]
    for bone in bones:
        for above in skeleton.lineage(bone)[-2::-1]:
            twin = above if deforms[above] else -1
            if twin < 0 and names[above].startswith("ORG"):
                twin = twins.get(_LAYER.sub("", names[above]), -1)
            if twin >= 0 and bone not in tree.lineage(twin):
                parents[bone] = twin
                break
    heads = skeleton.rest[:, :3, 3]
    tails = heads + skeleton.rest[:, :3, 1] * skeleton.spans[:, None]
    tops = np.array([tree.lineage(bone)[0] for bone in range(len(names))])
    roots = [bone for bone in bones if parents[bone] < 0]
    while len(roots) > 1:
        gaps = np.minimum(
            quat.norm(heads[roots, None] - tails[bones]),
            quat.norm(heads[roots, None] - heads[bones]) + 0.5 * skeleton.spans[bones],
        )
        gaps[tops[bones] == np.array(roots)[:, None]] = np.inf
        sizes = np.array([(tops == bone).sum() for bone in roots])
        if sizes.max() > len(bones) / 2:  # the main tree keeps its root
            gaps[sizes.argmax()] = np.inf
        child, parent = np.unravel_index(gaps.argmin(), gaps.shape)
        bone = roots.pop(int(child))
        parents[bone] = bones[parent]
        tops[tops == bone] = tops[bones[parent]]
    controls = frozenset(np.flatnonzero(~deforms).tolist())
    return replace(skeleton, parents=tuple(parents), controls=controls)
