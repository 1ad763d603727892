"""Search over whole jumps (Huang 1996, ch. 6), which are first found for the body's proportions."""

from dataclasses import dataclass

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Progress, Steps
from ....rigs.math import quat
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import RATE_HZ
from ....rigs.scene.ground import Ground
from .chain import TABLE, Chain
from .edges import Edges
from .tree import Child, Node, Tree


@dataclass(frozen=True)
class Jump:
    """A jump, and how it goes on a level floor.

    Attributes:
        poses: The servos' targets in the crouch, the leap and the air, radians, shape (3, m). They
            are held in turn before it goes back to rest.
        length, rise: How far the sole goes along the way, and how high, in metres.
        landing_error: How far it ends from standing still and upright.
    """

    poses: np.ndarray
    length: float
    rise: float
    landing_error: float


def inputs_for(chain: Chain, poses: np.ndarray) -> np.ndarray:
    """A jump's inputs (T, m) on each control step. The crouch comes gradually."""
    held_s = np.array(TABLE["held_s"])
    rows = np.round(held_s * np.sqrt(chain.height) * RATE_HZ).astype(int)
    inputs = np.repeat(np.vstack([poses, 0 * poses[0]]), rows, axis=0)
    inputs[: rows[0]] *= np.minimum(np.arange(1, rows[0] + 1) / (0.7 * rows[0]), 1)[:, None]
    return inputs


def _landing_error(chain: Chain, edges: Edges, reading: np.ndarray) -> float:
    """How far it is from standing still and upright, without units.

    For a chain of height H whose root moves at v and turns at ω, and whose sole tilts by θ, it is
    √(H/g)·‖(v/H, ω)‖ + |sin θ|.
    """
    velocities = edges.rates @ reading * np.sqrt(chain.height / GRAVITY)
    velocities[:2] /= chain.height
    return float(quat.norm(velocities[:3]) + quat.norm(edges.sensor("upright")[:2] @ reading))


def find_jumps(chain: Chain, power: float) -> Steps[list[Jump]]:
    """For each length and height, keep the jump with the least landing error; and vary those.

    Returns:
        The highest jump that lands well, at each length.
    """
    rng = np.random.default_rng(0)
    edges = chain.edges(Ground(height=chain.sole[2]), 0, power)
    edges.forbid([*chain.rules(edges), (0.5 * edges.one - edges.sensor("upright")[2],)])
    start, sole, shape = edges.reading(edges.model.qpos0), edges.sensor("sole"), (3, edges.model.nu)
    kept: dict[tuple[int, ...], Jump] = {}
    for round_ in range(TABLE["rounds"]):
        tries = [rng.uniform(-1, 1, shape) * rng.uniform(0.2, 1) for _ in range(TABLE["batch"])]
        if round_ > 1 and kept:
            known = list(kept.values())
            fitness = np.array([0.1 + max(x.length, 0) / chain.height for x in known]) ** 1.5
            parents = rng.choice(len(known), len(tries), p=fitness / fitness.sum())
            tries = [
                known[i].poses + rng.normal(0, rng.choice([0.04, 0.15]), shape) for i in parents
            ]
        tries = [np.clip(x, -TABLE["reach"], TABLE["reach"]) for x in tries]
        options = [inputs_for(chain, x) for x in tries]
        results = edges.run_each(start, options)
        for poses, inputs, readings in zip(tries, options, results, strict=True):
            if len(readings) == len(inputs):
                way = (readings - start) @ sole.T
                landing_error = _landing_error(chain, edges, readings[-1])
                jump = Jump(poses, way[-1] @ chain.way, way[:, 2].max(), landing_error)
                extent = jump.length, jump.rise
                cell = tuple(round(x / chain.height / TABLE["cell"]) for x in extent)
                if jump.landing_error < (kept[cell].landing_error if cell in kept else np.inf):
                    kept[cell] = jump
        yield Progress("Finding its jumps", round_ / TABLE["rounds"])
    best: dict[int, Jump] = {}
    for (along, _), jump in sorted(kept.items()):  # the highest that lands well, at each length
        if jump.landing_error < TABLE["calm"] and along >= -1 and jump.rise > 0.05 * chain.height:
            best[along] = jump
    if not any(x.length > 0.1 * chain.height for x in best.values()):
        raise PoiseError(
            "No jump was found that this body lands. Pose it with its joints bent and its weight "
            "over its foot, raise Power, or search over free moves."
        )
    return list(best.values())


def jump_tree(chain: Chain, edges: Edges, jumps: list[Jump], goal: float, seed: int) -> Tree:
    """The search toward `goal` metres along its way.

    Each expansion tries every jump, and a retry varies them more. A child's heuristic is minus its
    distance from the goal in heights, less its landing error, plus Gaussian noise.
    """
    rng = np.random.default_rng(seed)
    start = edges.reading(edges.model.qpos0)
    along = chain.way @ edges.sensor("sole")

    def expand(node: Node) -> list[Child | None]:
        noise = TABLE["variety"] * (1 + 3 * min(node.tries, 3))
        options = [inputs_for(chain, x.poses + rng.normal(0, noise, x.poses.shape)) for x in jumps]
        children: list[Child | None] = []
        for inputs, readings in zip(options, edges.run_each(node.state, options), strict=True):
            whole = len(readings) == len(inputs)
            error = _landing_error(chain, edges, readings[-1]) if whole else np.inf
            if error > 3 * TABLE["calm"]:
                children.append(None)
                continue
            remaining = abs(goal - along @ (readings[-1] - start)) / chain.height
            children.append((inputs, readings[-1], -remaining - error + rng.normal(0, 0.1)))
        return children

    root = Node(start, -goal / chain.height)
    return Tree(root, expand, look_ahead=4, per_depth=-0.4, retry=1.0, patience=60 * len(jumps))
