"""`poise bake --all-actions`."""

import argparse
from typing import Any

from ...base import unforeseen
from ...base.errors import PoiseError
from ..all_actions import bake_all
from . import terminal


def run(options: argparse.Namespace, changes: dict[str, Any]) -> int:
    """Bake, print a line for each action, and return the exit status."""
    for name in ("action", "frames", "record", "render", "crowd"):
        if getattr(options, name) is not None:
            raise PoiseError(
                f"--{name} is for one take, and --all-actions makes many. "
                "Leave one out, or use 'poise batch --all-actions'."
            )
    with terminal.Display(logs_labels=True) as display:
        given = {"armature": options.armature, "report": options.report}
        results = bake_all(options.input, options.out, changes, progress=display, **given)
    reports = [x.report for x in results.values() if x.report]
    common = [x for x in reports[0].notes if all(x in each.notes for each in reports)]
    for name, (report, error, _) in results.items():
        if report is None:
            terminal.complain(f"{name}: {error}")
            continue
        terminal.say(f"{report.baked_action}: {report.verdict}.")
        for note in (x for x in report.notes if x not in common):
            terminal.say(f"  {note}")
    count = f"Takes of {len(reports)} of {len(results)} actions are in '{options.out}'."
    terminal.say("\n".join([*common, count]))
    if any(x.unforeseen for x in results.values()):
        return unforeseen.EXIT_STATUS
    return int(sum(x.succeeded for x in reports) < len(results))
