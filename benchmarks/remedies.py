"""Whether the button beside a flaw or a stretch of assist helps.

Each keyed action is baked with the default settings. The first row's remedy is then pressed, for as
long as it is one that changes a setting, and at most three times.
"""

import json

import bpy
import poise
from common import SHARED, main, print_row
from poise.addon.io import files
from poise.addon.live import preview
from poise.addon.ui import review_tools
from poise.solvers.flaws.flaw import Flaw

_MOST_PRESSES = 3


def _rows(hero: bpy.types.Object) -> list[Flaw]:
    review = preview.review_of(hero)
    return review.rows if review else []


def _state(hero: bpy.types.Object) -> tuple[int, float]:
    """The frames that have assist; and the sum of the severities of the flaws, but for jitter."""
    rows = _rows(hero)
    helped = {y for x in rows if x.kind == "assist" for y in range(x.frames[0], x.frames[1] + 1)}
    return len(helped), sum(x.severity for x in rows if x.kind not in ("assist", "jitter"))


def _pressed(hero: bpy.types.Object) -> str:
    """Press the first row's button, and return its name; or "" if that would change no setting."""
    rows = _rows(hero)
    name = review_tools.remedy_for(hero, rows[0]) if rows and rows[0].kind != "jitter" else ""
    if not (name and review_tools.REMEDIES[name].keys() & {"set", "times"}):
        return ""
    with files.quiet():
        bpy.ops.poise.remedy(index=0, remedy=name)
    return name


def run() -> bool:
    """Print each take's assisted frames and severity, before and after. There is no target."""
    poise.register()
    counts = dict.fromkeys(("with a row", "no row left", "better", "mixed or the same", "worse"), 0)
    for file, names in json.loads((SHARED / "data" / "keyed.json").read_text()).items():
        for name in names:
            with files.quiet():
                files.load(SHARED / "data" / file)
            hero = next(x for x in bpy.context.scene.objects if x.pose)
            bpy.context.view_layer.objects.active = hero
            poise.simulate(hero, action=files.find_action(name))
            if not any(before := _state(hero)):
                continue
            pressed = [x for _ in range(_MOST_PRESSES) if (x := _pressed(hero))]
            after = _state(hero)
            signs = {(b > a) - (b < a) for a, b in zip(before, after, strict=True)} - {0}
            result = "better" if signs == {-1} else "worse" if signs == {1} else "mixed or the same"
            counts["with a row"] += 1
            counts[result if any(after) else "no row left"] += 1
            print_row(name[-40:], [*before, *after, " ".join(pressed)])
    for label, count in counts.items():
        print_row(label, [count])
    return True


if __name__ == "__main__":
    main(run)
