"""What stays the same while a combination is tried: its body, ground, start and pushes."""

from dataclasses import dataclass, replace

import numpy as np

from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.character import Character
from ....rigs.scene.ground import Ground
from ...request import Request
from ...scene import Actor, ExternalForce, Scene
from ...settings import Settings


@dataclass(frozen=True)
class Conditions:
    """How a combination is performed: from a place (2,) and a heading, for some steps or any."""

    request: Request
    model: Character
    ground: Ground
    start: tuple[np.ndarray, float]
    steps: int | None
    external_forces: tuple[ExternalForce, ...]
    settings: Settings

    @property
    def body(self) -> Body:
        """The model's."""
        return self.model.body

    def scene(self, actor: Actor) -> Scene:
        """The actor on the ground."""
        return Scene((actor,), self.ground, first_frame=self.request.first_frame)

    def actor(self, source: Poses, down: np.ndarray | None = None) -> Actor:
        """The body as it is to perform those poses, under the pushes that begin in time."""
        steps = len(source.places)
        begun = [x for x in self.external_forces if x.begin < steps - 1]
        forces = tuple(replace(x, forces=x.forces[: steps - x.begin]) for x in begun)
        return Actor(self.body, source, np.ones((steps, len(self.body.links))), forces, down)
