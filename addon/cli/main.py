"""The command line, alike as `poise …` and as `blender -c poise …`."""

import argparse
import io
import sys
from pathlib import Path
from typing import Any, NoReturn

from ... import presets
from ...base import unforeseen
from ...base.errors import PoiseError
from ...solvers.preset_files import read_preset
from ...solvers.settings import Settings
from ..report import before_and_after, other_flaws
from . import terminal

DONE, FELL, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_METHODS = Settings.__dataclass_fields__["method"].metadata["choices"]
_SETTINGS = {
    "method": ("NAME", f"{', '.join(_METHODS)}; default: track"),
    "assist": ("auto|off", "whether an outside force may save a fall; default: auto"),
    "quality": ("draft|normal|best", "how hard to search where the take goes off course"),
    "mass": ("KG", "default: estimated from the height"),
    "slope": ("DEG", "a floor that rises along the travel; below 0 it falls"),
    "seed": ("N", "for whatever is searched at random"),
}
"""Those that have an option of their own name, each with its placeholder and its help."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise PoiseError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def _frames(text: str) -> tuple[int, int]:
    try:
        first, last = map(int, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not FIRST:LAST, as in 1:120") from None
    return first, last


def _add_batch_options(batch: argparse.ArgumentParser) -> None:
    add = batch.add_argument
    add("inputs", metavar="INPUT", nargs="+", help="files, folders and TOML job lists")
    add("--out", metavar="DIR", required=True, help="gets a folder for each take, and a summary")
    add("--jobs", metavar="N", type=int, help="worker processes; default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add("--all-actions", action="store_true", help="bake every action of each file")
    add("--kind", metavar="EXT", default="blend", help="of each take's file; default: blend")
    add("--no-strip", dest="strip", action="store_false", help="render no frames for the page")
    add("--timeout", metavar="S", dest="timeout_s", type=float, default=3600.0, help="for one job")
    add("--force", action="store_true", help="bake again what is finished and unchanged")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="poise", description="Give an animated character a body, and bake what it does."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    bake = commands.add_parser("bake", help="simulate the character in a file")
    bake.add_argument("input", metavar="INPUT", help="a .blend, .bvh, .fbx, .glb or .gltf file")
    bake.add_argument("--out", required=True, help="a file of one of the same kinds")
    bake.add_argument("--all-actions", action="store_true", help="bake every action into OUT")
    bake.add_argument(
        "--crowd", type=int, metavar="N", help="bake N copies; or with 0, every armature"
    )
    batch = commands.add_parser("batch", help="bake many takes, in parallel")
    _add_batch_options(batch)
    for command, camera in ((bake, "follow"), (batch, "scene")):
        add = command.add_argument
        add("--armature", metavar="NAME", help="default: the only one")
        add("--action", metavar="NAME", help="default: what the armature plays")
        add("--frames", metavar="A:B", type=_frames, help="default: all of the animation")
        about = f"render on a plain set, or by the file's own camera and engine; default: {camera}"
        add("--camera", choices=("follow", "scene"), default=camera, help=about)
    demo = commands.add_parser("demo", help="build and bake a demo")
    demo.add_argument("name", metavar="NAME", nargs="?", default="walk", help="default: walk")
    wanted = demo.add_mutually_exclusive_group(required=True)
    wanted.add_argument("--out", metavar="DIR", help="gets NAME.blend and report.json")
    wanted.add_argument("--list", action="store_true", help="name the demos")
    for command in (bake, demo, batch):
        add = command.add_argument
        for name, (metavar, about) in _SETTINGS.items():
            add(f"--{name}", metavar=metavar, help=about)
        push = "a force on the pelvis in newtons, Z up, from T s for D s; repeatable"
        add("--push", metavar="T,FX,FY,FZ,D", action="append", dest="pushes", help=push)
        about = f"settings from a TOML file, or: {', '.join(presets.load('settings'))}"
        add("--preset", metavar="NAME|FILE", help=about)
        about = "any setting; repeatable"
        add("--set", metavar="KEY=VALUE", action="append", default=[], help=about)
        add("--report", metavar="FILE", help="write the report, as JSON")
        add("--record", metavar="DIR", help="write the physics, for replay in MuJoCo")
        add("--render", metavar="FILE", help="write an .mp4 movie or a .png contact sheet")
        add("--compare", action="store_true", help="render the source, in blue, beside the take")
    return parser


def _changes(options: argparse.Namespace) -> dict[str, Any]:
    """The settings given: the preset's, then --set's, then those with an option of their own."""
    changes = read_preset(options.preset) if options.preset else {}
    for text in options.set:
        key, equals, value = text.partition("=")
        if not equals:
            raise PoiseError(f"'--set {text}' gives no value. Write KEY=VALUE, as in height=1.6.")
        changes[key.strip()] = value.strip()
    named = {key: getattr(options, key) for key in (*_SETTINGS, "pushes")}
    return changes | {key: value for key, value in named.items() if value is not None}


def _batch(options: argparse.Namespace, changes: dict[str, Any]) -> int:
    from ..batch.running import batch
    from ..batch.summary import tally

    keys = ["armature", "action", "all_actions", "frames", "kind", "report", "record", "render"]
    keys += ["strip", "camera", "compare", "jobs", "scheduler", "timeout_s", "force"]
    given = {key: getattr(options, key) for key in keys}
    try:
        summary = batch(options.inputs, options.out, changes, progress=terminal.bar, **given)
    except KeyboardInterrupt:
        terminal.say("")
        terminal.complain("Interrupted. What is finished is kept; run it again to go on.")
        return INTERRUPTED
    counts, skipped = summary["counts"], sum(take["skipped"] for take in summary["takes"])
    page = Path(options.out, "index.html")
    terminal.say(f"{tally(counts)}; {skipped} were up to date. See '{page}'.")
    if faults := [take for take in summary["takes"] if take["unforeseen"]]:
        terminal.complain(f"{faults[0]['name']}: {faults[0]['error']}")
        return unforeseen.EXIT_STATUS
    return FELL if counts["missed"] + counts["failed"] else DONE


def _run(arguments: list[str]) -> int:
    try:
        options = _parser().parse_args(arguments)
    except SystemExit:  # --help
        terminal.say("", end="")
        return DONE
    if options.command == "demo" and options.list:
        for name, demo in presets.load("demos").items():
            terminal.say(f"{name:20} {demo['about']}")
        return DONE
    changes = _changes(options)
    Settings().changed(changes)  # so that a mistake shows before Blender has loaded
    if options.command == "batch":
        return _batch(options, changes)
    try:
        from .. import commands
    except ImportError as error:
        raise PoiseError(
            f"Cannot load Blender or a solver ({error}). Follow 'Install' in the README."
        ) from None
    if options.command == "bake" and options.all_actions:
        from . import all_actions

        return all_actions.run(options, changes)
    keys, command = ["report", "record", "render", "compare"], getattr(commands, options.command)
    keys += ["armature", "action", "frames", "camera", "crowd"] * (options.command == "bake")
    subject = options.name if options.command == "demo" else options.input
    try:
        with terminal.Display() as display:
            extras = {key: getattr(options, key) for key in keys}
            report = command(subject, options.out, changes, progress=display, **extras)
        status = DONE if report.succeeded else FELL
    except commands.RenderError as error:
        terminal.complain(str(error))
        report, status = error.report, unforeseen.EXIT_STATUS
    lines = [*report.notes, *other_flaws(report), *before_and_after(report.figures)]
    frames = f"Frames {report.frame_start} to {report.frame_end} are in '{options.out}'."
    terminal.say("\n".join([*lines, f"{report.verdict}. {frames}"]))
    return status


def run(arguments: list[str]) -> int:
    """Carry out a command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a log's encoding may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(arguments)
    except PoiseError as error:
        terminal.complain(str(error))
        return BAD_INPUT
    except KeyboardInterrupt as kept:
        terminal.complain(
            f"Interrupted. {kept}" if kept.args else "Interrupted; nothing was written."
        )
        return INTERRUPTED
    except (Exception, SystemExit) as error:
        terminal.complain(unforeseen.explain(error))
        return unforeseen.EXIT_STATUS
