"""Draw a take's mechanics in the viewport: centre of mass, arcs, support, effort, and a fault."""

from collections.abc import Iterator
from typing import NamedTuple

import bpy
import numpy as np
from bpy_extras import view3d_utils

from ...rigs.body.analysis import Analysis
from ..live import preview
from . import drawing, ghosts
from .drawing import Colour
from .operators import LongJob, chosen_armature
from .review_tools import opened

CENTRE, KEYED, BALLISTIC = (1.0, 0.8, 0.1, 1.0), (*ghosts.SOURCE, 1.0), (1.0, 0.35, 0.85, 1.0)
STEADY, TOPPLING, LIT = (0.2, 1.0, 0.3, 1.0), (1.0, 0.2, 0.15, 1.0), (1.0, 1.0, 0.2, 0.75)
_EFFORTS = np.array([(0.15, 0.4, 1.0, 1.0), (1.0, 0.9, 0.1, 1.0), (1.0, 0.1, 0.05, 1.0)])
_TRAIL_S = 1.0  # on either side of the frame; an arc is shown as near
_DOT_M, _CENTRE_M, _JOINT_M, _LIT_M, _PAD_M = 0.008, 0.035, 0.03, 0.11, 0.015
_SPREAD_M = 0.6
_AROUND = np.linspace(0, 2 * np.pi, 32, endpoint=False)


class Mark(NamedTuple):
    """`points` (N, 3) of the scene: balls of that `radius`; or with none, a line through them."""

    points: np.ndarray
    colour: Colour
    radius: float = 0.0


class Sight:
    """One character's analysis on the current frame, wherever its armature has been moved to."""

    def __init__(
        self, scene: bpy.types.Scene, armature: bpy.types.Object, analysis: Analysis, row: int
    ) -> None:
        self._scene, self._armature, self._analysis, self._row = scene, armature, analysis, row
        self._metre, self._shift = float(np.linalg.norm(analysis.up)), np.zeros(3)
        pelvis = self.joint(analysis.links[0])
        if pelvis is not None and not preview.shown(armature):
            self._shift = pelvis - analysis.root[row]

    @classmethod
    def of(cls, scene: bpy.types.Scene, armature: bpy.types.Object | None) -> "Sight | None":
        """None unless it has a review, with an analysis of this frame."""
        review = preview.review_of(armature) if armature and armature.pose else None
        if not (review and review.analysis):
            return None
        row = review.analysis.row(scene.frame_current)
        return None if row is None else cls(scene, armature, review.analysis, row)

    def joint(self, bone: str) -> np.ndarray | None:
        """(3,) the head of a bone; in a preview, of the link that it goes with."""
        if (running := preview.shown(self._armature)) and (ghost := running.ghost) and ghost.links:
            link, row = ghost.links.leaders.get(bone), ghost.row(self._scene.frame_current)
            return None if link is None else ghost.links.places[row, link]
        own = self._armature.pose.bones.get(bone)
        return np.array(self._armature.matrix_world @ own.head) if own else None

    def marks(self) -> list[Mark]:
        """All that the armature's switches ask for, and the bone of the row that is open."""
        kept, parts = self._armature.poise, (self.support, self.arcs, self.centre, self.effort)
        found = [x for part in parts if getattr(kept, f"show_{part.__name__}") for x in part()]
        flaw = opened(self._armature)
        lit = flaw and flaw.frames[0] <= self._scene.frame_current <= flaw.frames[1]
        if flaw and lit and (place := self.joint(flaw.bone)) is not None:
            found.append(Mark(place[None], LIT, _LIT_M * self._metre))
        return found

    def centre(self) -> Iterator[Mark]:
        """The centre of mass, and its trail with a dot on each frame."""
        centre, reach = self._analysis.centre, self._near() // self._analysis.stride
        trail = centre[max(self._row - reach, 0) : self._row + reach + 1] + self._shift
        yield Mark(trail, CENTRE)
        yield Mark(trail, CENTRE, _DOT_M * self._metre)
        yield Mark(centre[self._row][None] + self._shift, CENTRE, _CENTRE_M * self._metre)

    def _near(self) -> int:
        return round(_TRAIL_S * self._scene.render.fps)

    def labelled_arcs(self) -> Iterator[tuple[np.ndarray, np.ndarray, str]]:
        """Of each flight that is shown: as it is keyed, as it would be, and its times in words.

        One that goes straight up is spread across the view, as a graph of its height is.
        """
        frame, near, view = self._scene.frame_current, self._near() // 4, bpy.context.region_data
        for arc in self._analysis.arcs if self._armature.poise.show_arcs else ():
            shift, way = self._shift, np.cross(arc.keyed[-1] - arc.keyed[0], self._analysis.up)
            if view and np.linalg.norm(way) < _SPREAD_M / 2 * self._metre**2:
                across = _SPREAD_M * self._metre * np.linspace(-0.5, 0.5, len(arc.keyed))
                shift = shift + np.outer(across, view.view_matrix[0][:3])
            if arc.first - near <= frame <= arc.last + near:
                words = f"{arc.keyed_s:.2f} s in the air; this height takes {arc.free_s:.2f} s"
                yield arc.keyed + shift, arc.ballistic + shift, words

    def arcs(self) -> Iterator[Mark]:
        """Those flights, with a dot on each frame."""
        for keyed, ballistic, _ in self.labelled_arcs():
            for points, colour in ((keyed, KEYED), (ballistic, BALLISTIC)):
                yield Mark(points, colour)
                yield Mark(points, colour, 1.5 * _DOT_M * self._metre)

    def support(self) -> Iterator[Mark]:
        """The outline of the contacts, and a plumb line from the centre of mass down to them."""
        analysis, up = self._analysis, self._analysis.up / self._metre
        pads, centre = analysis.pads[self._row], analysis.centre[self._row] + self._shift
        if not len(pads := pads[np.isfinite(pads).all(1)]):
            return
        x = np.cross(up, np.eye(3)[np.abs(up).argmin()])
        x /= np.linalg.norm(x)
        ways = np.outer(np.cos(_AROUND), x) + np.outer(np.sin(_AROUND), np.cross(up, x))
        outline = pads[(pads @ ways.T).argmax(0)] + _PAD_M * self._metre * ways
        colour = STEADY if ((outline * ways).sum(1) > 0).all() else TOPPLING
        foot = centre + (pads @ up).mean() * up
        yield Mark(centre + np.vstack([outline, outline[:1]]), colour)
        yield Mark(np.array([centre, foot]), colour)
        yield Mark(foot[None], colour, 2 * _DOT_M * self._metre)

    def effort(self) -> Iterator[Mark]:
        """A ball on each joint, which grows and reddens as it nears its usual strength."""
        shares = self._analysis.effort[self._row].clip(0, 1)
        for bone, share in zip(self._analysis.links[1:], shares[1:], strict=False):
            if (place := self.joint(bone)) is not None:
                colour = tuple(float(np.interp(share, [0, 0.5, 1], x)) for x in _EFFORTS.T)
                yield Mark(place[None], colour, _JOINT_M * (1 + share) * self._metre)


def _sight() -> Sight | None:
    return None if LongJob.progress else Sight.of(bpy.context.scene, chosen_armature(bpy.context))


def draw() -> None:
    """In a viewport, over all else."""
    for points, colour, radius in sight.marks() if (sight := _sight()) else ():
        if radius:
            balls = ghosts.mesh(np.stack([points, points], 1), np.full(len(points), radius))
            drawing.surface(*balls, colour, drawing.OVER_ALL)
        else:
            drawing.lines(np.repeat(points, 2, axis=0)[1:-1], colour, 2.0)


def draw_labels() -> None:
    """In a viewport, the times of each arc that is drawn."""
    context, sight = bpy.context, _sight()
    for keyed, ballistic, words in sight.labelled_arcs() if sight else ():
        view, scale = (context.region, context.region_data), context.preferences.system.ui_scale
        tops = (
            view3d_utils.location_3d_to_region_2d(*view, x[len(x) // 2]) for x in (keyed, ballistic)
        )
        if at := max(filter(None, tops), key=lambda x: x.y, default=None):
            drawing.text(words, at.x, at.y + 14 * scale, 14 * scale, (1, 1, 1, 1), 0.5)
