"""Write docs/settings.md from the fields of `Settings`, the method registry and the panel's jobs.

Run it as `.venv/bin/python scripts/settings_page.py` after a setting or a method changes.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import Field, fields
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from poise import presets
from poise.solvers import registry
from poise.solvers.settings import Settings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"

_INTRODUCTION = """\
<!-- Written by scripts/settings_page.py. Change the settings or that script, not this page. -->

# Settings

Every setting has one key, which is the same in `--set KEY=VALUE`, in a
[preset file](formats.md#presets) and in the [Python API](api.md). The panel shows the settings that
the chosen job needs, and any that you have changed. **All Settings** shows the rest.

A method uses only some of the settings, and a note in the report names any other that you set.
Under "Used by", a method in parentheses uses the setting only with certain values of its other
settings. For example, `gait` uses `assist` only with `perform=on`.
"""

_PAGES = {
    "track": "tracking.md",
    "ragdoll": "reactions.md#command",
    "oscillator": "oscillators.md",
    "chase": "optimising.md#chase",
    "gait": "optimising.md#gait",
    "inbetween": "optimising.md#in-between",
    "combine": "combining.md",
    "navigate": "navigating.md",
    "jump": "jumps.md",
    "search": "planning.md#hop-search",
    "hjb": "planning.md#feedback-table-hjb",
    "retarget": "retargeting.md",
}


class _List(NamedTuple):
    """The words for a setting with many entries, whose field has no label or tooltip."""

    key: str
    label: str
    unit: str
    meaning: str


_LISTS = {
    "contacts": _List(
        "contacts",
        "Contacts",
        "",
        "Rows of `[bone, first frame, last frame, down]`, which say whether a limb bears weight. "
        "Set them in a preset file or the panel",
    ),
    "gripping": _List(
        "gripping",
        "Contacts",
        "",
        "Rows of `[hand's bone, first frame, last frame, closed]`, which say whether it "
        "[grips](grips.md). Set them in a preset file, or as [bars](fixing.md#bars)",
    ),
    "widths": _List(
        "widths.BONE", "Edit in the Viewport", "", "Scales the radius of that part's shapes"
    ),
    "lengths": _List(
        "lengths.BONE", "Edit in the Viewport", "", "Scales the length of that part's shapes"
    ),
    "hurt": _List(
        "hurt.REGION", "Hurt", "", "How [hurt](weight.md#controls) that region is. It can be keyed"
    ),
    "limits": _List(
        "limits.BONE", "Weights (kg) and Limits (°)", "°", "The range of that bone's joint"
    ),
    "masses": _List(
        "masses.BONE", "Weights (kg) and Limits (°)", "kg", "The mass of that bone's part"
    ),
    "nerves": _List(
        "nerves.NAME", "Auto-Tune", "", "A gain of a biped's [oscillator](oscillators.md#tuning)"
    ),
    "pins": _List(
        "pins",
        "Pins",
        "",
        "Rows of `[bone, first frame, last frame]`, and maybe an object's name, which "
        "[pin](tracking.md#pins) a bone. With `--set`, write `hand.L,10,40,Rail`, with `;` between",
    ),
    "pushes": _List(
        "pushes",
        "Scene",
        "",
        "Rows of `T,FX,FY,FZ,D`, as `--push` takes them. Each is a force on the pelvis in newtons, "
        "with Z up, from T seconds after the first baked frame and for D seconds",
    ),
    "roles": _List("roles.ROLE", "Roles", "", "The bone that plays that part"),
    "strength": _List(
        "strength.REGION",
        "Strength",
        "",
        "The share of its [strength](scenes.md#strength) that a region has, which is usually 1. "
        "It can be keyed",
    ),
}
_UNITS = {"cadence": "steps/min"}  # for a label that does not end in its unit


def _code(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(x.replace("|", r"\|") for x in row) + " |" for row in rows]
    return "\n".join(["| " + " | ".join(headings) + " |", "|---" * len(headings) + "|", *lines, ""])


def uses(method: registry.Method) -> list[set[str]]:
    """The settings that it uses, in each case that its preset's conditions tell apart."""
    named = {
        name: (setting.metadata.get("choices") or (setting.default, "anything else"))
        for setting in fields(Settings)
        for row in method.uses
        for name in (*row.get("when", {}), *row.get("unless", {}))
        if name == setting.name
    }
    cases = (dict(zip(named, values, strict=True)) for values in product(*named.values()))
    return [method.used(SimpleNamespace(**case)) for case in cases]


def used_by(name: str) -> str:
    """The methods that use a setting; in parentheses, those that do so only in some cases."""
    found = {x: [name in case for case in uses(registry.find(x))] for x in registry.NAMES}
    always = [method for method, cases in found.items() if all(cases)]
    sometimes = [method for method, cases in found.items() if any(cases) and not all(cases)]
    if len(always) == len(found):
        return "All"
    return " ".join(filter(None, [_code(always), f"({_code(sometimes)})" * bool(sometimes)]))


def _range(setting: Field, unit: str) -> str:
    low, high = setting.metadata["bounds"]
    span = f"{low:.10g} to {high:.10g}" + (unit if unit.startswith("°") else f" {unit}").rstrip()
    outside = isinstance(setting.default, int | float) and not low <= setting.default <= high
    return f"{setting.default:g}, or {span}" if outside else span


def _plain_row(setting: Field) -> list[str]:
    rules, default = setting.metadata, setting.default
    if "choices" in rules:
        values, shown = _code(rules["choices"]), f"`{default}`"
    elif "bounds" in rules:
        unit = re.search(r"\((.+)\)$", rules["label"])
        values = _range(setting, unit[1] if unit else _UNITS.get(setting.name, ""))
        shown = f"{default:g}"
    else:
        values, shown = "Text", f"`{default}`" if default else "Empty"
    unsaid = rules.get("keyable", False) and "keyed" not in rules["tip"]
    meaning = f"{rules['tip']}." + " It can be keyed." * unsaid
    return [f"`{setting.name}`", rules["label"], shown, values, meaning, used_by(setting.name)]


def _list_row(setting: Field) -> list[str]:
    words, rules = _LISTS[setting.name], setting.metadata
    meaning = f"{words.meaning}."
    if "keys" in rules:
        meaning += f" {words.key.partition('.')[2]} is one of {_code(rules['keys'])}."
    values = _range(setting, words.unit) if "bounds" in rules else "Text" if rules else "Rows"
    return [f"`{words.key}`", words.label, values, meaning, used_by(setting.name)]


def _method_row(name: str) -> list[str]:
    places = [
        f"{job['label']} > {job['ways'][name][0]}" if len(job["ways"]) > 1 else job["label"]
        for job in presets.load("jobs").values()
        if name in job["ways"]
    ]
    return [f"[`{name}`]({_PAGES[name]})", "; ".join(places), f"{registry.find(name).tip}."]


def page() -> str:
    """The whole page, as Markdown."""
    settings = sorted((x for x in fields(Settings) if x.name != "method"), key=lambda x: x.name)
    plain = [x for x in settings if "label" in x.metadata]
    choices = [
        [f"`{setting.name}={value}`", label, f"{tip}."]
        for setting in plain
        for value, (label, tip) in setting.metadata.get("choices", {}).items()
    ]
    parts = [
        _INTRODUCTION,
        "## Methods\n",
        f"The key `method` chooses one of these, and its default is `{Settings().method}`. In the "
        "panel, press a job's\nbutton and choose from the menu under the buttons.\n",
        _table(["Method", "In the panel", "What it does"], map(_method_row, registry.NAMES)),
        "## Settings with one value\n",
        _table(
            ["Key", "In the panel", "Default", "Values", "Meaning", "Used by"],
            map(_plain_row, plain),
        ),
        "## Settings with many entries\n",
        "These are empty by default, and Poise finds or assumes whatever they leave out. Set one "
        "entry of a\ntable at a time, as in `--set masses.Head=6`.\n",
        _table(
            ["Key", "In the panel", "Values", "Meaning", "Used by"],
            (_list_row(x) for x in settings if x not in plain),
        ),
        "## What each choice means\n",
        _table(["Choice", "In the panel", "Meaning"], choices),
    ]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
