"""The acrobot, the cart's double pendulum and the spinner of Huang (1996, ch. 5), with his rules.

They face -Y, so the thesis's x is -Y here, and a positive angle about X is its clockwise.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....base.progress import Steps, finish
from ....rigs.math import quat, signals
from ....rigs.math.constants import GRAVITY
from ...methods.search.edges import Edges
from ...methods.search.input_search import InputSearch
from ...methods.search.tree import Node
from ...numerics.regulator import regulator
from ...runtime.engine import mujoco
from ...views import VIEW
from ..exhibit import Exhibit
from ..figurine import exhibit, figurine_xml
from .memory import Memory

_ALOFT_M = 0.06
TRIALS = {
    "balance": 10_000,
    "cartwheel": 40_000,
    "flips": 20_000,
    "triple": 20_000,
    "hop": 100_000,
    "spinner": 100_000,
}


def _steadiness(
    edges: Edges, rows: int, weights: list[float], effort: float
) -> Callable[[np.ndarray], float]:
    """A heuristic: minus the root of what a regulator would pay to bring the state to zero."""
    size = len(weights)

    def advance(states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        return np.array(
            [
                edges.run(np.pad(x, (0, len(edges.one) - size)), np.full((rows, 1), u))[-1, :size]
                for x, u in zip(states, inputs, strict=True)
            ]
        )

    value = regulator(advance, weights, effort)[1]
    return lambda x: -float(np.sqrt(x[:size] @ value @ x[:size]))


def _acrobot(move: str) -> InputSearch:
    hinged, soft = move == "balance", move == "cartwheel"
    leg = {"root": "", "joints": {"x": []}, "pads": []} if hinged else {}
    servo = {"cartwheel": (50, 5), "triple": (500, 20)}.get(move, (200, 20))
    edges = Edges(figurine_xml("acrobot", leg=leg, body={"servo": servo}), 10)
    (_, foot_y, foot), knee, head = (
        edges.sensor(f"{x} framepos") for x in ("leg 0", "leg 1", "body 1")
    )
    one, centre, spin = edges.one, edges.sensor("subtreecom"), edges.sensor("subtreeangmom")[0]
    foot, knee, head = (x - 0.04 * one for x in (foot, knee[2], head[2]))
    aside, start = centre[1] - foot_y, edges.reading(edges.model.qpos0)
    if hinged:
        lean = 3.75 * edges.angles[0] + edges.angles[1]
        edges.forbid([(0.5 * one - knee,), (one - head,), *edges.beyond(lean, 1.0)])
        steady = _steadiness(edges, 5, [1, 1, 0.01, 0.01], 1.0)
        return InputSearch(edges, start, 5, 2.6, lambda x: 5 * steady(x), {"retry": 10})
    if soft:
        edges.forbid([(0.2 * one - knee,), (0.005 * one - foot, 0.005 * one - head)])
        options = {"per_depth": 0.1, "patience": 5000}
        return InputSearch(edges, start, 9, 2.6, lambda x: spin @ x - 10 * abs(aside @ x), options)
    rules = [(0.2 * one - knee,), (0.4 * one - head,)]
    if move in ("flips", "triple"):
        edges.forbid([*rules, (foot - 0.5 * one, -spin)])
        return InputSearch(edges, start, 9, 2.6, lambda x: -10 * abs(aside @ x), {})
    back = edges.sensor("leg 0 framelinvel")[1] - 0.1 * one
    edges.forbid([*rules, (foot - 0.4 * one,), (foot - 0.005 * one, back)])
    return InputSearch(edges, start, 9, 2.6, lambda x: -10 * abs(aside @ x), {"patience": 5000})


def _spinner() -> InputSearch:
    edges = Edges(figurine_xml("spinner"), 2)
    _, long, short = edges.angles
    tie = 2 * long + short
    edges.forbid([*edges.beyond(long, 0.3), *edges.beyond(short, 1.2), *edges.beyond(tie, 0.1)])
    steady = _steadiness(edges, 5, [1e-6, 1, 1, 0.01, 0.01, 0.01], 0.01)
    start = edges.reading(np.array([0, 0.002, 0]))
    return InputSearch(edges, start, 5, 1.0, lambda x: 20 * steady(x), {})


def problem(move: str) -> InputSearch:
    """One of `TRIALS`."""
    return _spinner() if move == "spinner" else _acrobot(move)


def trials_with_memory(move: str, actions: int, seeds: range) -> tuple[list[int], list[int]]:
    """For each seed, the trials that commit some actions: afresh, and recalling another search."""
    tumble = problem(move)
    teacher, edges = tumble.tree(seeds.stop), tumble.edges
    finish(teacher.search(TRIALS[move], lambda _: teacher.root.depth >= 400))
    memory = Memory(teacher.root.line(), np.vstack([edges.angles[-2:], 0.3 * edges.rates[-2:]]))

    def trials(seed: int, memory: Memory | None) -> int:
        tree = tumble.tree(seed, memory.recall if memory else None)
        finish(tree.search(TRIALS[move], lambda _: tree.root.depth >= actions))
        return tree.trials

    return [trials(x, None) for x in seeds], [trials(x, memory) for x in seeds]


def _shown(
    name: str, tumble: InputSearch, end: Node, seconds: float, fps: float, size: float
) -> tuple[Exhibit, np.ndarray]:
    """The first seconds of the way to a node; and all the readings on it."""
    edges = tumble.edges
    readings, record = edges.replay(tumble.start, [node.action for node in end.line()[1:]])
    record = record.rows(0, round(seconds / edges.step_s) + 1)
    poses = np.pad(record.qpos, ((0, max(4 - len(record.qpos), 0)), (0, 0)), "edge")
    return exhibit(name, edges.model, poses, edges.step_s, fps, size, record=record), readings


def tumbler(move: str, seconds: float, fps: float, seed: int) -> Steps[Exhibit]:
    """What the search commits to: in all its trials if it balances, and else until it is long."""
    tumble = problem(move)
    tree, interval = tumble.tree(seed), tumble.rows * tumble.edges.step_s
    whole = move in ("balance", "spinner")
    yield from tree.search(
        TRIALS[move], lambda _: not whole and tree.root.depth * interval >= seconds
    )
    shown, readings = _shown(
        "Spinner" if move == "spinner" else "Acrobot", tumble, tree.root, seconds, fps, 1.7
    )
    figures = {
        "trials": tree.trials,
        "committed_actions": tree.root.depth,
        "committed_s": tree.root.depth * interval,
    }
    if not whole:
        figures |= {"travel_m": -readings[-1, 0], "turns": readings[-1, 2] / (2 * np.pi)}
        turned = (readings[:, 2] + readings[:, 3] / 2) / (2 * np.pi)  # the two links' mean
        flights = [x for x in signals.runs(readings[:, 1] > _ALOFT_M) if x[1] < len(readings)]
        flips = [round(abs(turned[b] - turned[a])) for a, b in flights]
        figures |= {
            name: flips.count(x) for x, name in enumerate(("singles", "doubles", "triples"), 1)
        }
    view, stuck = VIEW if move == "spinner" else shown.view, figures["committed_s"] < seconds
    return replace(shown, figures=figures, view=view, missed=stuck)


def _cart(levels: int, giant: bool) -> tuple[InputSearch, Callable[[Node], bool]]:
    edges = Edges(figurine_xml("cart"), 2)
    model, data = edges.model, mujoco.MjData(edges.model)
    edges.forbid([*edges.beyond(edges.angles[0], 5.0), *[(-edges.rates[1],)] * giant])
    inertia, visits = np.zeros((3, 3)), Counter[tuple]()

    def heuristic(x: np.ndarray) -> float:
        cell = tuple(np.round(np.append(quat.wrapped(x[1:3]) / 0.3, x[4:6] / 1.5)))
        visits[cell] += 1
        data.qpos[:] = x[:3]
        mujoco.mj_forward(model, data)
        mujoco.mj_fullM(model, data, inertia)
        height = data.subtree_com[2, 2] - 2.2
        kinetic = x[4:6] @ inertia[1:, 1:] @ x[4:6] / 2
        excess = kinetic - GRAVITY * model.body_subtreemass[2] * (1 - height)
        bent = abs(quat.wrapped(x[2])) + 0.3 * abs(x[5])
        if giant:
            return 5 * height - bent
        # Without a price on states like those already seen, it stays at its first good one.
        return 5 * height - bent - 0.5 * abs(excess) - 0.1 * abs(x[0] + x[3]) - 2 * visits[cell]

    def done(node: Node) -> bool:
        x = node.state
        if giant:
            return abs(x[1]) > 6 * np.pi
        return bool(np.abs(quat.wrapped(x[1:3])).max() < 0.25 and np.abs(x[4:6]).max() < 2)

    shape = (
        {} if giant else {"per_depth": 0, "retry": 1, "most_tries": levels or 30, "look_ahead": 999}
    )
    start = edges.reading(np.array([0, 0.3 if giant else np.pi, 0]))
    return InputSearch(edges, start, 5, 40.0, heuristic, shape, levels), done


def double_pendulum(seconds: float, fps: float, seed: int) -> Steps[Exhibit]:
    """Swing-ups by any force and by three levels of it, and a giant swing, one after another."""
    shown = []
    figures: dict[str, float] = {}
    for name, levels in (("continuous", 0), ("discrete", 3), ("giant", 0)):
        tumble, done = _cart(levels, giant=name == "giant")
        tree = tumble.tree(seed)
        found = yield from tree.search(60_000, done)
        each, readings = _shown("Double Pendulum", tumble, found or tree.root, seconds, fps, 3.0)
        figures |= {
            f"{name}_done": float(bool(found)),
            f"{name}_trials": tree.trials,
            f"{name}_s": len(readings) * 0.02,
        }
        shown.append(each)
    held = [
        np.pad(x.clip.matrices, ((0, round(fps / 2)), (0, 0), (0, 0), (0, 0)), "edge")
        for x in shown
    ]
    clip = replace(shown[0].clip, matrices=np.concatenate(held))
    focus = clip.heads[:, 0] * [0, 1, 1]
    missed = not all(done for name, done in figures.items() if name.endswith("_done"))
    return replace(shown[0], clip=clip, figures=figures, focus=focus, record=None, missed=missed)
