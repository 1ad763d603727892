"""A process that takes timings of one build of Poise: this one, or a release from git's history.

As a script, it answers each line of its input, which names one of its functions, with one of JSON.
"""

import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from io import BytesIO
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
_ANSWER = "answer "


class Probe:
    """The parent's side. `commit` is that of a release; the process may use that many `cores`."""

    def __init__(self, commit: str = "", cores: int = 1, **variables: str) -> None:
        root = _unpacked(commit) if commit else ROOT
        paths = [root / "benchmarks", *[root.parent] * bool(commit), os.getenv("PYTHONPATH", "")]
        threads = dict.fromkeys(("POISE_THREADS", "OPENBLAS_NUM_THREADS"), str(cores))
        environment = os.environ | threads | variables
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, map(str, paths)))
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # as in Blender, bytecode is cached
        self._child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            text=True,
        )
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(self._child.pid, sorted(os.sched_getaffinity(0))[-cores:])

    def ask(self, *call: Any) -> Any:
        """What the function that is named first returns for the other arguments."""
        assert self._child.stdin and self._child.stdout
        print(json.dumps(call, default=str), file=self._child.stdin, flush=True)
        answer = next(x for x in self._child.stdout if x.startswith(_ANSWER))
        return json.loads(answer.removeprefix(_ANSWER))

    def close(self) -> None:
        """End the process."""
        self._child.communicate()


def _unpacked(commit: str) -> Path:
    """The package as of a commit. It is kept, so that it compiles only once."""
    root = Path(tempfile.gettempdir(), f"poise-{commit}", "poise")
    if not root.exists():
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(root, filter="data")
        root.with_name("shared").symlink_to(ROOT.with_name("shared"))
    return root


def solve_s(path: str, action: str | None, changes: dict[str, Any]) -> float | None:
    """How long a clip takes to solve; None if it is refused."""
    import poise

    with tempfile.TemporaryDirectory() as folder:
        try:
            report = poise.bake(path, Path(folder, "out.blend"), changes, action=action)
        except poise.PoiseError:
            return None
    return report.seconds["solve"]


def shove_s(path: str, push: list) -> float:
    """As `solve_s`, with that push and no assist."""
    import poise

    pushes = (poise.Push(push[0], tuple(push[1]), push[2]),)
    return solve_s(path, None, {"assist": "off", "pushes": pushes}) or 0.0


def all_actions_s(path: str) -> float:
    """How long every action of a file takes to bake."""
    import poise

    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        poise.bake_all(path, Path(folder, "out.blend"))
        return time.perf_counter() - started


def moved_push_s(path: str, action: str | None) -> list[float]:
    """The waits for all of a preview's frames, as a push is moved; by the build's own benchmark."""
    import bpy
    import live
    import poise
    from poise.addon.live import background, preview

    poise.register()
    armature, scene = live._open(Path(path), action), bpy.context.scene
    live._bake(armature)
    while background.preparing() and (worker := background.worker()):
        worker.poll(wait=True)
    bpy.ops.poise.add_push(strength=1.0)
    item, waits = bpy.context.object.poise_item, []
    preview.start(scene, armature)
    for seconds in live._PUSHES_S:
        item.frame = round(seconds * scene.render.fps / scene.render.fps_base)
        waits.append(live._settle(item.frame)[1])
    poise.unregister()
    return waits[1:]


def edited_key_s(path: str) -> list[list[float]]:
    """As `live.edited_key`."""
    import live

    return live.edited_key(Path(path))


def start_s(blend: str) -> list[float]:
    """In a new process: the time of `import bpy`, and what a first bake takes over a second."""
    times = [time.perf_counter()]
    import bpy

    times.append(time.perf_counter())
    bpy.ops.wm.open_mainfile(filepath=blend)
    times.append(time.perf_counter())
    import poise

    for _ in range(2):
        poise.simulate(bpy.data.objects["Walker"], poise.Settings(assist="off"))
        times.append(time.perf_counter())
    return [times[1] - times[0], 2 * times[3] - times[2] - times[4]]


def peak_mb() -> float:
    """The most memory that the process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


if __name__ == "__main__":
    for line in sys.stdin:
        name, *given = json.loads(line)
        print(f"\n{_ANSWER}{json.dumps(globals()[name](*given))}", flush=True)
    os._exit(0)
