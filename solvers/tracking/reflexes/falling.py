"""A fall that protects: the hands go out, the legs buckle, and the head is held off the ground."""

from dataclasses import dataclass, replace

import numpy as np

from .... import presets
from ....rigs.body import postures
from ....rigs.body.model import Body
from ....rigs.math import quat, signals
from ..control.body_controller import BodyController
from .bracing import Braces

DOWN_S = 0
"""Of a fall's memory: the seconds since the trunk came down."""
_GROUPS = {"spine": "trunk", "collar": "trunk", "neck": "neck", "head": "neck"}
_GROUPS |= dict.fromkeys(("upper_arm", "forearm", "hand"), "arms")
_MOST_TURN = 0.7  # radians of a limb's error that count
_WALL_M = 1.0


@dataclass(frozen=True)
class Fall:
    """A `Reflex` of joint servos toward the posture for the side that is going to land.

    Attributes:
        braces: None for a body that cannot be posed; it holds the `pose` that it fell in.
        strength: (T, L) as in `Actor`.
        gains: The numbers of `[fall]` in reactions.toml.
        stiffness: (V,) in torque limits per radian.
        lasting: (V,) the share of that which is kept at rest.
        in_arm: (V,) which are an arm's, and yield as the trunk lands.
    """

    body: Body
    braces: Braces | None
    pose: np.ndarray
    strength: np.ndarray
    gains: dict[str, float]
    stiffness: np.ndarray
    lasting: np.ndarray
    in_arm: np.ndarray

    @classmethod
    def of(cls, body: Body, pose: np.ndarray, strength: np.ndarray) -> "Fall":
        """The plain fall from a `pose` (nq,)."""
        table = presets.load("reactions")["fall"]
        gains = {name: x for name, x in table.items() if not isinstance(x, dict)}
        braces = Braces(body) if postures.is_humanoid(body) else None
        return cls(body, braces, pose.copy(), strength, gains, *np.zeros((3, 0))).varied({})

    def varied(self, changes: dict[str, float]) -> "Fall":
        """With other gains."""
        gains, body = self.gains | changes, self.body
        groups = [_GROUPS.get(link.part, "legs") for link in body.links]
        counts = [dofs.stop - dofs.start for dofs in body.dofs]
        kept = {x: gains[f"resting_{x}"] for x in ("legs", "neck", "trunk")}
        stiffness = np.repeat([gains[x] for x in groups], counts)
        lasting = np.repeat([kept.get(x, gains["resting"]) for x in groups], counts)
        in_arm = np.repeat([x == "arms" for x in groups], counts)
        return replace(self, gains=gains, stiffness=stiffness, lasting=lasting, in_arm=in_arm)

    def act(self, controller: BodyController, step: int, memory: np.ndarray) -> bool:
        """As `Reflex.act`."""
        body, world, indices = self.body, controller.world, controller.indices
        places, quats = world.data.xpos[indices.links], world.data.xquat[indices.links]
        chest = places[body.shoulders or [0]].mean(0)
        height = min(x[2] - controller.height_under(x) for x in (chest, places[0]))
        memory[DOWN_S] += signals.STEP_S * (
            memory[DOWN_S] > 0 or height < self.gains["down_m"] * body.size
        )
        alert = 1 - float(signals.ease(memory[DOWN_S] / (self.gains["fade_s"] * body.size**0.5)))
        bracing = 1 - float(signals.ease(memory[DOWN_S] / (self.gains["yield_s"] * body.size**0.5)))
        if self.braces is None:
            error = world.gap_to(indices, self.pose)
        else:
            way = self._way(controller, chest, alert)
            pose = self.braces.toward(
                way, quats, self.gains["buckle"] * (1 - self.gains["unbuckling"] * (1 - alert))
            )
            error = world.gap_to(indices, pose)
            for limb in (*body.legs, *body.arms) if alert else ():
                top = places[limb.upper]
                share, aim = bracing, way + self.gains["spread"] * quat.unit(top - chest)
                if limb.sole and memory[DOWN_S]:  # it lies along the floor, away from the chest
                    share, aim = alert * self.gains["lay"], (places[0] - chest) * [1, 1, 0]
                elif limb.sole:
                    share, aim = self.gains["trail"], -quat.UP
                turn = quat.log(quat.between(places[limb.end] - top, aim))
                own = error[body.dofs[limb.upper]]
                own += min(share, 1.0) * (quat.unrotate(quats[limb.upper], turn) - own)
        firm = np.where(self.in_arm, bracing, alert)
        stiffness = self.stiffness * (self.lasting + firm * (1 - self.lasting))
        controller.servo(stiffness * error.clip(-_MOST_TURN, _MOST_TURN), self.strength[step])
        return False

    def _way(self, controller: BodyController, chest: np.ndarray, alert: float) -> np.ndarray:
        """(3,) from the chest toward where it is going to land: on the ground, or on a wall."""
        now, size = controller.now, self.body.size
        feet = now.xpos[self.body.feet].mean(0)
        ahead = (chest - feet + self.gains["lead_s"] * now.qvel[:3]) * [1, 1, 0]
        ahead /= max(float(quat.norm(ahead)), self.gains["toppling_m"] * size)
        if controller.among_solids and ahead.any():
            wall = controller.ray(chest, quat.unit(ahead)) / (_WALL_M * size)
            ahead *= 1 + 4 * signals.ease(3 * (1 - min(wall, 1.0)))
        return quat.unit(alert * self.gains["reach"] * ahead - quat.UP)
