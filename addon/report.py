"""The account of a bake, as the report file and the panel give it."""

import json
from dataclasses import asdict, dataclass, field

from ..solvers.flaws.flaw import Flaw
from ..solvers.status import Status

REPORT_FORMAT = 1
WORDS = {
    Status.FOLLOWED: "Followed the clip",
    Status.RECOVERED: "Staggered and recovered",
    Status.STRAYED: "Strayed from the clip",
    Status.LOST: "Lost the clip",
    Status.FELL: "Fell",
    Status.GOT_UP: "Fell and got up",
    Status.UNPHYSICAL: "Not physical as found",
    Status.UNFAITHFUL: "The keys do not play the simulation",
    Status.LIMP: "Went limp",
    Status.SIMULATED: "Simulated",
    Status.POSED: "Posed, not simulated",
}
_POSED = {"oscillator": "Walked; only the footfalls are simulated", "navigate": "Found a way"}
_POSED |= dict.fromkeys(("gait", "inbetween", "inverse-dynamics"), "Optimised, not simulated")
_LOOKS = (
    ("skate_mm_per_s", "Skate", 0, "mm/s"),
    ("hover_mm", "Hover", 1, "mm"),
    ("jitter_m_per_s3", "Jitter", 0, "m/s³"),
)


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
    went_down: bool = False
    status: str = ""
    ignored: list[str] = field(default_factory=list)
    failed_others: dict[str, str] = field(default_factory=dict)
    flaws: list[Flaw] = field(default_factory=list)
    timing: list[list[float]] = field(default_factory=list)
    assists: list[Flaw] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name in ("flaws", "assists"):  # which may be as a report file has them
            rows = [Flaw(**x) if isinstance(x, dict) else x for x in getattr(self, name)]
            object.__setattr__(self, name, rows)
        if not self.status:  # as in a report of 0.2.0 or earlier
            tracked = Status.FOLLOWED if "pose_error_mm" in self.figures else Status.SIMULATED
            status = Status.LIMP if self.limp else Status.FELL
            status = status if self.fell else Status.POSED if self.posed else tracked
            object.__setattr__(self, "status", status.value)

    @property
    def succeeded(self) -> bool:
        """Whether the take did what was asked: only a limp body is meant to fall."""
        spoilt = self.missed or self.failed_others or any(x.grave for x in self.flaws)
        return (not self.fell or self.limp) and not spoilt

    @property
    def verdict(self) -> str:
        """In a few words: the outcome, the worst flaw, another's failure, and any omission."""
        parts = [self._outcome()]
        if self.flaws and not (self.fell and not self.limp) and self.status != Status.UNFAITHFUL:
            parts[0] += f"{', and' if self.missed else ', but'} {self.flaws[0].text}"
        parts += [f"'{name}': {x[0].lower()}{x[1:]}" for name, x in self.failed_others.items()]
        if count := self.figures.get("crowd"):
            parts.append(f"{self.figures['crowd_assisted']:.0f} of {count:.0f} had assist")
        return "; ".join(parts + [f"ignored: {', '.join(self.ignored)}"] * bool(self.ignored))

    def _outcome(self) -> str:
        words = WORDS[Status(self.status)]
        if self.status == Status.UNFAITHFUL:
            return words
        if self.status == Status.RECOVERED and self.figures.get("detours") == 0:
            words = "Left the clip and came back"
        if self.status == Status.POSED:
            words = _POSED.get(self.method, words)
        elif "assisted_time_pct" in self.figures:
            words += f", {self._help()}"
        explained = self.status in (Status.FELL, Status.UNPHYSICAL)
        return words + ", but it missed its goal" * (self.missed and not explained)

    def _help(self) -> str:
        helped = sum(last - first + 1 for first, last in self.assisted_frames)
        kinds = [f"on {helped} of {self.frame_end - self.frame_start + 1} frames"] * bool(helped)
        if power := self.figures.get("assist_power"):
            kinds.append(f"by joints {power:g} times as strong")
        words = f"assisted {' and '.join(kinds)}" if kinds else "no assist"
        used = self.figures.get("strength_used", 0)
        return words + f", at up to {used:.1f} times an adult's strength" * (used >= 1.05)

    def to_json(self) -> str:
        """The report file's text."""
        values = {"format": REPORT_FORMAT, **asdict(self), "verdict": self.verdict}
        return json.dumps(values, indent=2) + "\n"


def before_and_after(figures: dict[str, float]) -> list[str]:
    """A line for each fault that is measured in both the source and the take."""
    return [
        f"{label}: {figures[f'source_{name}']:.{digits}f} to {figures[name]:.{digits}f} {unit}"
        for name, label, digits, unit in _LOOKS
        if f"source_{name}" in figures and name in figures
    ]


def sentence(text: str) -> str:
    """A flaw's text, to stand alone."""
    return f"{text[0].upper()}{text[1:]}."


def other_flaws(report: Report) -> list[str]:
    """A line for each flaw that the verdict does not name; and the remedy for a worse take."""
    lines = [sentence(x.text) for x in report.flaws if x.text not in report.verdict]
    if any(x.kind == "worse" for x in report.flaws) and report.source_action:
        lines.append(f"To keep the source, use '{report.source_action}', which is unchanged.")
    return lines
