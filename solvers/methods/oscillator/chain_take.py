"""The oscillator's rhythm on chains of bones, laid over their animation."""

from dataclasses import replace

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.body import poses
from ....rigs.character import prepare
from ....rigs.math import quat, signals
from ....rigs.scene.inputs import Keyed
from ....rigs.skeleton.clip import Clip, Skeleton, check_scale
from ....rigs.skeleton.sim_frame import Motion, to_sim_frame
from ...request import Request
from ...scene_reader import SceneReader
from ...settings import Settings
from ...take import AFTER_SOURCE, BodyMotion, BoneMotion, Take
from .obstacles import obstacles_of
from .rhythm import Beat, Chains, sway

MAX_BONES = 200
_KEYABLE = ("frequency", "amplitude", "lag")
_SETTLING_SWINGS = 8


def kind(settings: Settings) -> str:
    """Of its take. Each set of bones has its own, so that rhythms can be laid over each other."""
    return f"rhythm {settings.chain}"


def chosen_bones(skeleton: Skeleton, text: str) -> list[int]:
    """The bones that the `chain` setting names, each after its parent."""
    found: set[int] = set()
    for entry in [text] if text.removesuffix("+") in skeleton.names else text.split(","):
        name = next((x for x in (entry, entry.strip()) if x in skeleton.names), None)
        top = name or entry.strip().removesuffix("+")
        if top not in skeleton.names:
            some = ", ".join(skeleton.names[:12]) + ", …" * (len(skeleton.names) > 12)
            raise PoiseError(f"There is no bone '{top}' to set swinging. Choose from: {some}.")
        found |= set(skeleton.subtree(skeleton.names.index(top))[: 1 if name else None])
    if len(found) > MAX_BONES:
        raise PoiseError(f"At most {MAX_BONES} bones can swing at once. Choose fewer.")
    return sorted(found, key=skeleton.lineage)


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The bones as they are animated, and the settings that can be keyed."""
    frames = scene.chosen_frames
    if settings.length and not frames:
        first = (scene.animated_frames() or scene.scene_frames)[0]
        frames = first, first + round(settings.length * scene.fps)
    clip, anatomy = yield from scene.clips(frames)
    check_scale(clip, chosen_bones(clip.skeleton, settings.chain))
    setup = replace(settings, length=0.0, loop="off", slope=0.0, travel="on")
    model = replace(prepare(anatomy, setup, any_tree=True), notes=())
    first, count = clip.first_frame, len(clip.matrices)
    curves = {name: scene.setting_curve(name, first, count) for name in _KEYABLE}
    return scene.request(count, first, model=model, clips={"bones": clip}, curves=curves)


def _chains(motion: Motion, bones: list[int], rows: np.ndarray) -> Chains:
    """The bones on the fractional `rows` of the motion."""
    above = [[b for b in motion.skeleton.lineage(bone)[:-1] if b in bones] for bone in bones]
    places, quats = (signals.sample(x[:, bones], rows) for x in (motion.heads, motion.quats))
    return Chains(
        tuple(motion.skeleton.names[bone] for bone in bones),
        np.array([bones.index(line[-1]) if line else -1 for line in above]),
        signals.smooth(places, 12),
        quat.unit(signals.smooth(quat.continuous(quats), 12)),
        np.maximum(motion.reach[bones], 0.05 * motion.reach[bones].max()),
    )


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """Let the rhythm settle for some swings before the first frame, and then record it."""
    model, clip, curves = request.character, request.clips["bones"], dict(request.curves)
    count, fps, looped = request.frames, request.fps, settings.loop in ("on", "closed")
    bones = chosen_bones(clip.skeleton, settings.chain)
    motion, frequency = to_sim_frame(clip, model.motion.sim_frame), curves["frequency"].values
    lead = min(round(_SETTLING_SWINGS / frequency[0] * signals.RATE_HZ), 60 * signals.RATE_HZ)
    rows, notes = np.arange(-lead, request.steps + 2) * fps / signals.RATE_HZ, []
    shares, top = np.linspace(0, 1, count)[:, None, None], motion.heads[:, bones[0]]
    if looped:
        swings = (frequency.sum() - (frequency[0] + frequency[-1]) / 2) / fps
        curves["frequency"] = Keyed(frequency * max(round(swings), 1) / swings)
        notes.append(f"To loop, the tempo was fitted to {max(round(swings), 1)} whole swings.")
        rows %= count - 1
        steady = replace(motion, heads=motion.heads - shares * (top[-1] - top[0]))
        chains = _chains(steady, bones, rows)
    else:  # it settles on its first pose, moving as that does
        chains = _chains(motion, bones, np.clip(rows, 0, count - 1))
        drift = (top[1] - top[0]) * np.minimum(rows, 0)[:, None]
        chains = replace(chains, places=chains.places + signals.smooth(drift, 12)[:, None])
    frequency, amplitude, lag = (curves[name].at(rows) for name in _KEYABLE)
    axis = "XYZ".index(settings.axis)
    amplitude, lag = np.radians([amplitude, lag])
    beat = Beat(frequency, amplitude, lag, axis, settings.feel, looped, settings.gravity)
    following, obstacles = poses.follow(model.body, model.motion, 10.0), None
    if settings.collide == "on":
        at = np.clip(rows, 0, count - 1) * signals.RATE_HZ / fps
        at = np.minimum(at, len(following.places) - 1)
        # The chains settle, and loop, somewhere else than they are animated; the body goes along.
        animated = signals.sample(top, np.clip(rows, 0, count - 1))
        shift = chains.places[:, 0] - signals.smooth(animated, 12)
        root = signals.sample(following.places[:, 0], at) + shift
        quats = quat.sample(following.quats, at)
        tails = chains.places + quat.rotate(chains.quats, np.outer(chains.lengths, [0, 1, 0]))
        moving = poses.assemble(model.body, root, quats)
        obstacles = obstacles_of(model, moving, bones, chains.places, tails)
    turns, record = yield from sway(chains, beat, lead, obstacles)
    twists = signals.sample(quat.log(turns), np.arange(count) * signals.RATE_HZ / fps)
    figures = {"swing_deg": np.degrees(np.ptp(twists[..., axis], axis=0)).mean() / 2}
    if looped:
        figures["seam_deg"] = np.degrees(quat.norm(twists[-1] - twists[0])).max()
        twists -= shares * (twists[-1] - twists[0])
    body = BodyMotion.of(model, following, model.frames, None)
    return Take(
        motion=BoneMotion(_turned(clip, bones, quat.exp(twists)), bones, body),
        first_frame=request.first_frame,
        record=record,
        figures=figures,
        notes=notes,
        kind=kind(settings),
        name=AFTER_SOURCE,
        eased=request.ranged and not (looped or settings.length),
    )


def _turned(clip: Clip, bones: list[int], turns: np.ndarray) -> Clip:
    """The clip with each of `bones` turned by `turns` (F, N, 4) in its own frame."""
    matrices, skeleton = clip.matrices.astype(float), clip.skeleton
    changes: dict[int, np.ndarray] = {}
    for bone in sorted({b for top in bones for b in skeleton.lineage(top)}, key=skeleton.lineage):
        old = matrices[:, bone].copy()
        if skeleton.parents[bone] in changes:
            matrices[:, bone] = changes[skeleton.parents[bone]] @ old
        if bone in bones:
            matrices[:, bone, :3, :3] = matrices[:, bone, :3, :3] @ quat.to_matrix(
                turns[:, bones.index(bone)]
            )
        if bone in bones or skeleton.parents[bone] in changes:
            changes[bone] = matrices[:, bone] @ np.linalg.inv(old)
    return replace(clip, matrices=matrices)
