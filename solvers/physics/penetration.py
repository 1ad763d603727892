"""Props that start inside something, and so are thrown out of it."""

import mujoco
import numpy as np

from ...rigs.scene.ground import Ground
from .solids import body_name

_DEEP_M = 0.02


def penetration_notes(model: mujoco.MjModel, ground: Ground, qpos: np.ndarray) -> list[str]:
    """A sentence for each free prop that is deep in something when let go, in `qpos` (T, nq)."""
    names = {model.body(body_name(i)).id: f"'{x.name}'" for i, x in enumerate(ground.solids)}
    data, notes = mujoco.MjData(model), []
    for body, solid in zip(names, ground.solids, strict=True):
        if solid.mass and solid.hinge < 0 and solid.release < len(qpos):
            data.qpos[:] = qpos[solid.release]
            mujoco.mj_kinematics(model, data)
            mujoco.mj_collision(model, data)
            pairs = model.geom_bodyid[data.contact.geom]
            depths = -data.contact.dist * (pairs == body).any(1)
            if depths.max(initial=0) > _DEEP_M:
                other = int(pairs[depths.argmax()].sum()) - body
                what = names.get(other, "a character" if other else "the floor")
                notes.append(
                    f"The prop '{solid.name}' starts {100 * depths.max():.0f} cm inside {what}, "
                    "which throws it out. Move them apart."
                )
    return notes
