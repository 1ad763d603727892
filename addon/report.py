"""The account of a bake, as the report file and the panel give it."""

import json
from dataclasses import asdict, dataclass

REPORT_FORMAT = 1
_POSED = {"oscillator": "Walked; only the footfalls are simulated", "navigate": "Found a way"}


@dataclass(frozen=True, kw_only=True)
class Report:
    """What was baked, and how much of it was pure physics. docs/formats.md describes each field."""

    armature: str
    source_action: str | None
    baked_action: str
    root_bone: str
    frame_start: int
    frame_end: int
    method: str
    fell: bool
    assisted_frames: list[tuple[int, int]]
    seconds: dict[str, float]
    figures: dict[str, float]
    notes: list[str]
    in_place: bool = False
    limp: bool = False
    posed: bool = False
    missed: bool = False

    @property
    def succeeded(self) -> bool:
        """Whether the take did what was asked: only a limp body is meant to fall."""
        return (not self.fell or self.limp) and not self.missed

    @property
    def verdict(self) -> str:
        """The outcome in a few words."""
        return self._outcome() + ", but it missed its goal" * self.missed

    def _outcome(self) -> str:
        if self.posed:
            return _POSED.get(self.method, "Optimised")
        if self.method not in ("track", "ragdoll") and "pose_error_mm" not in self.figures:
            return "Simulated"
        helped = sum(last - first + 1 for first, last in self.assisted_frames)
        outcome = "Fell" if self.fell else "Stayed up"
        if self.limp and (self.fell or self.method == "ragdoll"):
            outcome = "Went limp"
        return (
            f"{outcome}, assisted on {helped} of {self.frame_end - self.frame_start + 1} frames"
            if helped
            else f"{outcome}, no assist"
        )

    def to_json(self) -> str:
        """The report file's text."""
        return (
            json.dumps({"format": REPORT_FORMAT, **asdict(self), "verdict": self.verdict}, indent=2)
            + "\n"
        )
