"""A hopper crosses its ground to a goal, by whole jumps or by free moves."""

import numpy as np

from ....base.progress import Steps
from ....rigs.math import quat
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import RATE_HZ
from ....rigs.scene.ground import Ground
from ...physics.rollout import Rollout
from ...settings import Settings
from .chain import TABLE, Chain
from .edges import Edges
from .input_search import InputSearch
from .jumps import Jump, find_jumps, jump_tree
from .tree import Node, Tree


def _free_tree(chain: Chain, edges: Edges, goal: float, settings: Settings) -> Tree:
    """Each edge holds one random pose, and scores as the thesis's hop does, plus its progress."""
    start = edges.reading(edges.model.qpos0)
    along = chain.way @ edges.sensor("sole")
    lean = chain.way @ edges.sensor("subtreecom") - along

    def heuristic(x: np.ndarray) -> float:
        return -(20 * abs(lean @ x) + 4 * abs(goal - along @ (x - start))) / chain.height

    rows = round(TABLE["free_s"] * np.sqrt(chain.height) * RATE_HZ)
    search = InputSearch(edges, start, rows, TABLE["free_reach"], heuristic, {"patience": 1000})
    return search.tree(settings.seed)


def cross(
    chain: Chain, ground: Ground, goal: float, settings: Settings, jumps: list[Jump] | None = None
) -> Steps[Rollout]:
    """To `goal` metres along the chain's way. Its `jumps` are found, unless they are given.

    If the search runs out, the rollout ends at the node that came nearest.
    """
    edges = chain.edges(ground, goal + chain.height, settings.power)
    rules, start, one = chain.rules(edges), edges.reading(edges.model.qpos0), edges.one
    if ground.under(chain.sole + 0.05 * chain.height * quat.UP, 0)[1] >= 0:
        rules.append((edges.sensor("floor")[0],))  # it starts on a collider, so the floor is a pit
    tall = edges.sensor("subtreecom")[2] - edges.sensor("sole")[2]
    stooped = TABLE["stooped"] * (tall @ start) * one - tall
    rules.append((stooped, edges.sensor(f"touch{chain.foot}")[0]))
    if settings.turn != "any":
        spin = quat.cross(quat.UP, chain.way) @ edges.sensor("subtreeangmom")
        aloft = 0.5 * one - sum(edges.sensor(f"touch{i}")[0] for i in range(len(chain.body.links)))
        least = TABLE["whirling"] * chain.body.mass * np.sqrt(GRAVITY * chain.height**3) * one
        rules.append((aloft, (-spin if settings.turn == "forward" else spin) - least))
    edges.forbid(rules)
    if chain.base:
        jumps = jumps or (yield from find_jumps(chain, settings.power))
        tree = jump_tree(chain, edges, jumps, goal, settings.seed)
    else:
        tree = _free_tree(chain, edges, goal, settings)
    along, nodes = chain.way @ edges.sensor("sole"), [tree.root]

    def left(node: Node) -> float:
        return abs(goal - along @ (node.state - start))

    def there(node: Node) -> bool:
        nodes[0] = min(nodes[0], node.ancestor(node.depth - 1 - 5 * (not chain.base)), key=left)
        return left(node) < TABLE["near"] * chain.height

    budget = (
        TABLE["trials"][settings.quality] * (goal / chain.height + 5) * (1 if chain.base else 30)
    )
    found = yield from tree.search(round(budget), there)
    end = found or nodes[0]
    actions = [node.action for node in end.line()[1:]]
    _, record = edges.replay(start, actions or [np.zeros((RATE_HZ // 2, edges.model.nu))])
    figures = {"trials": tree.trials, "moves": end.depth, "travel_m": along @ (end.state - start)}
    if jumps:
        figures |= {"jumps_known": len(jumps), "longest_jump_m": max(x.length for x in jumps)}
    return Rollout(record, figures=figures, poses=chain.poses(edges, record.qpos))
