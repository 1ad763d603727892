"""What a user can set. The panel, the command line and preset files all derive from `Settings`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..base.errors import PoiseError
from ..rigs.skeleton.setup import Setup, rows_of, setting, table
from . import registry

NERVES = (
    *("rise_s", "tire_s", "drive", "fatigue", "inhibition"),
    *("torque", "spread", "spreading", "lean", "leaning", "touch", "ankle", "push_off"),
)
"""The walker's constants, as `matsuoka.Neurons` and `walker.Coupling` name them."""
_LARGEST = 1e30  # a .blend stores a push in single precision


@dataclass(frozen=True)
class Push:
    """A force on the pelvis: newtons with Z up, from `time_s` after the first baked frame."""

    time_s: float
    force_n: tuple[float, float, float]
    duration_s: float

    def __post_init__(self) -> None:
        numbers = (self.time_s, *self.force_n, self.duration_s)
        if (
            len(numbers) != 5
            or not all(abs(x) < _LARGEST for x in numbers)
            or self.time_s < 0
            or self.duration_s <= 0
        ):
            raise PoiseError(
                "A push needs a start of 0 s or later, three forces in newtons, "
                "and a duration above 0 s."
            )

    @classmethod
    def parse(cls, value: Any) -> "Push":
        """A push from the text "T,FX,FY,FZ,D" or from those five numbers."""
        if isinstance(value, cls):
            return value
        try:
            time_s, x, y, z, duration_s = map(
                float, value.split(",") if isinstance(value, str) else value
            )
        except (TypeError, ValueError, OverflowError):
            raise PoiseError(
                f"The push '{value}' is not five numbers. Write T,FX,FY,FZ,D, as in 1,150,0,0,0.2."
            ) from None
        return cls(time_s, (x, y, z), duration_s)


@dataclass(frozen=True, kw_only=True)
class Settings(Setup):
    """How to simulate a clip: a character's set-up, and what to do with it."""

    method: str = setting(
        "track",
        "Method",
        "What moves the character",
        choices={x.name: (x.label, x.tip) for x in map(registry.find, registry.NAMES)},
    )
    assist: str = setting(
        "auto",
        "Assist",
        "Whether an outside force may hold the character up",
        choices={
            "auto": (
                "When Needed",
                "Help only on frames where the character would fall, and mark them on the timeline",
            ),
            "off": ("Never", "Pure physics: the character falls if it cannot keep its balance"),
        },
    )
    quality: str = setting(
        "normal",
        "Quality",
        "How hard to search or optimise, as where a take goes off course",
        choices={
            "draft": ("Draft", "Hardly search: quickest, with more assist or falls"),
            "normal": (
                "Normal",
                "Search for a few seconds; a hard shove or a collision takes longer",
            ),
            "best": ("Best", "Search several times longer, for the least assist"),
        },
    )
    balance: str = setting(
        "centroidal",
        "Balance",
        "The simplified model that plans the balance",
        choices={
            "centroidal": (
                "Momentum and Steps",
                "Steer the centre of mass, the spin and the footsteps together",
            ),
            "three-link": (
                "Three Links",
                "The stance leg, body and swing leg of da Silva (2010); less sure-footed",
            ),
        },
    )
    seed: int = setting(
        0,
        "Seed",
        "Another number gives another take wherever Poise has to search",
        bounds=(0, 2**31 - 1),
    )
    colliders: str = setting(
        "",
        "Colliders",
        "The collection whose meshes and armatures the character meets. "
        "By default, the one called Colliders",
    )
    blend: float = setting(
        0.3,
        "Blend (s)",
        "How long the source takes to ease into and out of a simulated frame range",
        bounds=(0.0, 10.0),
    )
    tempo: float = setting(
        1.0, "Tempo", "How quick the steps or strokes are; 1 suits the body", bounds=(0.6, 1.5)
    )
    vigour: float = setting(1.0, "Vigour", "How long the steps are", bounds=(0.4, 1.3))
    left_leg: float = setting(
        0.0, "Left Leg (kg)", "Extra weight, which makes it limp", bounds=(0.0, 100.0)
    )
    right_leg: float = setting(
        0.0, "Right Leg (kg)", "Extra weight, which makes it limp", bounds=(0.0, 100.0)
    )
    path: str = setting("", "Path", "A curve to travel along, from its start")
    path_ends: str = setting(
        "moving",
        "Ends",
        "How the character starts and ends its path",
        choices={
            "moving": ("Moving", "In mid-stride, at its full speed"),
            "standing": ("Standing", "It sets off from a stand, and stops in one"),
        },
    )
    physics: str = setting(
        "off",
        "Physics",
        "Whether the walk is then performed by the whole body",
        choices={
            "off": ("Posed", "Pose the body around its footfalls"),
            "on": ("Whole Body", "Pass the walk through the tracker, for full 3D physics"),
        },
    )
    tuning: str = setting(
        "quick",
        "Tuning",
        "How long to search for the oscillator's gains, if none are set",
        choices={
            "quick": ("Quick", "A second or two"),
            "thorough": ("Thorough", "For the widest basin of attraction, with pictures of it"),
        },
    )
    nerves: Mapping[str, float] = table(keys=NERVES, bounds=(-1e7, 1e7))
    chain: str = setting(
        "",
        "Bones",
        "The bones to set swinging, with commas between; NAME+ takes all under it too. "
        "With none, the character walks",
    )
    axis: str = setting(
        "Z",
        "Axis",
        "The bones' own axis to swing about",
        choices={axis: (axis, f"Swing about each bone's {axis} axis") for axis in "XYZ"},
    )
    frequency: float = setting(
        1.0, "Tempo (Hz)", "Swings a second", bounds=(0.05, 10.0), keyable=True
    )
    amplitude: float = setting(
        12.0, "Amplitude (°)", "How far each bone swings", bounds=(0.0, 90.0), keyable=True
    )
    lag: float = setting(
        35.0,
        "Lag (°)",
        "How far through a swing each bone is behind the one before; a whole swing is 360",
        bounds=(-180.0, 180.0),
        keyable=True,
    )
    feel: float = setting(
        1.0,
        "Entrain",
        "How readily the rhythm falls in with the body's motion; at 0 it keeps its own tempo",
        bounds=(0.0, 5.0),
    )
    gravity: float = setting(
        0.0,
        "Gravity",
        "How much of their weight the swinging bones feel; at 0 their animated pose is at rest",
        bounds=(0.0, 10.0),
    )
    collide: str = setting(
        "off",
        "Collide",
        "Whether the swinging bones keep out of the floor and the rest of the body",
        choices={
            "off": ("Nothing", "They pass through everything"),
            "on": ("Body and Floor", "They keep out of the floor and the rest of the body"),
        },
    )
    target: str = setting("", "Target", "The object to go to. By default, the one called Target")
    nose: str = setting(
        "", "Nose", "The bone that leads. By default the head, or else the end nearer to the root"
    )
    space: str = setting(
        "auto",
        "Space",
        "Where it may swim",
        choices={
            "auto": ("Automatic", "In 3D if the target leaves its level"),
            "2d": ("Level (2D)", "Keep to its own level; several times quicker"),
            "3d": ("Free (3D)", "Climb, dive and roll as well"),
        },
    )
    steering: str = setting(
        "plan",
        "Steering",
        "How it chooses each stroke",
        choices={
            "plan": ("Plan Ahead", "Look a second or two ahead, all the time"),
            "library": ("From Practice", "Practise first, then recall: quick for long takes; 2D"),
        },
    )
    gait: str = setting(
        "auto",
        "Gait",
        "How the feet take turns",
        choices={
            "auto": ("Automatic", "Walk or run, as legs of this length would at this speed"),
            "walk": ("Walk", "Some foot is always down"),
            "run": ("Run", "With flight between the steps; on four legs, a trot"),
            "hop": ("Hop", "All feet together"),
        },
    )
    speed: float = setting(
        0.0,
        "Speed (m/s)",
        "0 chooses one that suits the legs and the gait. Some methods let it be keyed",
        bounds=(0.05, 15.0),
        keyable=True,
    )
    cadence: float = setting(
        0.0, "Cadence", "Steps a minute. 0 chooses what suits the speed", bounds=(30.0, 600.0)
    )
    poses: str = setting(
        "",
        "Key Frames",
        "The frames of the poses to pass through, as in 1,20,40. By default, all that have keys",
    )
    perform: str = setting(
        "on",
        "Perform",
        "What is baked once the motion is found",
        choices={
            "on": ("Simulate It", "The character performs it, and meets pushes and colliders"),
            "off": ("As Found", "Key it as it is, on a level floor"),
        },
    )
    effort: float = setting(1.0, "Laziness", "How much it saves its strength", bounds=(0.05, 20.0))
    posture: float = setting(
        1.0, "Composure", "How closely it holds its pose where it is free to", bounds=(0.05, 20.0)
    )
    smoothness: float = setting(
        1.0, "Smoothness", "How much it avoids sudden moves", bounds=(0.05, 20.0)
    )
    caution: float = setting(
        1.0, "Caution", "How wide a berth it gives to obstacles", bounds=(0.2, 5.0)
    )
    use: str = setting(
        "interpolate",
        "Use",
        "What to do with the actions",
        choices={
            "interpolate": ("Interpolate", "Make a motion between them, for a slider or a goal"),
            "coordinate": ("Coordinate", "Let the body's state and the ground choose among them"),
            "sequence": ("Sequence", "Go from one to the next at markers that bear their names"),
        },
    )
    examples: str = setting(
        "", "Actions", "The actions or files to combine, of any humanoid, with commas between"
    )
    mix: float = setting(
        0.5,
        "Mix",
        "From 0, the first action, to 1, the last. A speed or a target overrules it",
        bounds=(0.0, 1.0),
    )
    turning: float = setting(
        0.0,
        "Turning (°/s)",
        "How quickly a combination of walks or runs turns to its left; below 0, to its right",
        bounds=(-180.0, 180.0),
    )
    scheme: str = setting(
        "auto",
        "Scheme",
        "How the actions' controllers are combined",
        choices={
            "auto": ("Automatic", "A fixed blend to interpolate, and references to coordinate"),
            "blend": (
                "Fixed Blend",
                "Track the actions' average, aligned by phase, in fixed shares",
            ),
            "references": (
                "Mix References",
                "Let the body's state set the shares, and track the average that they give",
            ),
            "commands": (
                "Mix Commands",
                "Let the body's state set the shares of each controller's torques, "
                "as in da Silva (2010)",
            ),
            "centroidal": (
                "Mix Forces",
                "Let the body's state set the shares of each controller's force on the centre of "
                "mass, and find the torques for their mean",
            ),
        },
    )
    clip: str = setting(
        "", "Clip", "Another armature, one of its actions, a BVH, FBX or glTF file, or a motion's"
    )
    mirror: str = setting(
        "off",
        "Mirror",
        "Whether left and right are exchanged",
        choices={
            "off": ("As It Is", "Keep left and right"),
            "on": ("Mirrored", "Exchange left and right"),
        },
    )
    moves: str = setting(
        "jumps",
        "Moves",
        "What the search is made of",
        choices={
            "jumps": ("Jumps", "Whole jumps from a flat base, as of a lamp"),
            "free": ("Free", "One pose after another, on a pointed foot, as of an acrobat"),
        },
    )
    touching: str = setting(
        "",
        "May Touch",
        "Bones that may touch the ground, with commas between. No other does, but for the foot",
    )
    turn: str = setting(
        "any",
        "Turn",
        "The way that it must be turning in the air",
        choices={
            "any": ("Any Way", "As it likes"),
            "forward": ("Forward", "Head first"),
            "backward": ("Backward", "Feet first"),
        },
    )
    task: str = setting(
        "balance",
        "Task",
        "What the table is for",
        choices={
            "balance": ("Balance", "Stay upright on a hand that moves under the first bone"),
            "swing": ("Swing Up", "Swing up to a handstand, from a bar or the first bone's head"),
            "arrive": ("Arrive and Stop", "Get to the target as soon as its power allows"),
        },
    )
    cells: int = setting(
        0,
        "Cells",
        "The table's nodes along a side. 0 chooses what suits the task",
        bounds=(9, 100_000),
    )
    mesh: str = setting(
        "regular",
        "Mesh",
        "Where the table's nodes are",
        choices={
            "regular": ("Regular", "On a grid that is densest near the goal"),
            "adaptive": ("Adaptive", "Added where they are needed; only to arrive and stop"),
        },
    )
    tolerance: float = setting(
        0.0,
        "Reduce Keys (mm)",
        "Use fewer keys, and let no joint move further than this from the simulation. "
        "0 keys every frame",
        bounds=(0.1, 100.0),
    )
    planted_tolerance: float = setting(
        0.0,
        "Planted (mm)",
        "How far reducing the keys may move a foot or hand that is down. "
        "0 allows a quarter as much as for other joints, or 1 mm if that is more",
        bounds=(0.1, 100.0),
    )
    root_motion: str = setting(
        "auto",
        "Root Motion",
        "Which bone carries the travel. Game engines take it from the root bone",
        choices={
            "auto": ("As the Source", "The root keeps its keys, unless the take is in place"),
            "on": ("On the Root", "The root moves over the floor, and the pelvis does the rest"),
            "off": ("On the Pelvis", "The root stays where it starts"),
        },
    )
    pushes: tuple[Push, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "pushes", tuple(map(Push.parse, rows_of(self.pushes))))
