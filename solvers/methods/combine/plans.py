"""Let the body's state, or markers, choose among the examples."""

from collections.abc import Sequence

import numpy as np

from ....base.progress import Steps
from ....rigs.math.signals import RATE_HZ, STEP_S
from ...take import Take
from .blend_schedule import BlendSchedule, Transition
from .conditions import Conditions
from .example import RULES, Example
from .family import Family
from .performing import perform
from .scheduler import fade_for


def _steps(examples: list[Example], conditions: Conditions) -> int:
    usual = round(RULES["usual_s"] * RATE_HZ)
    return conditions.steps or max(usual, *(len(x.support) for x in examples))


def coordinate(examples: list[Example], conditions: Conditions) -> Steps[Take]:
    """Every w is 1, from the start of the first example. Those that walk alike are averaged."""
    families: list[Family] = []
    for example in examples:
        alone = Family.alone(example)
        for index, family in enumerate(families):
            joined = family.busy[-1] and alone.busy[-1] and Family.of([*family.members, example])
            if joined and len(joined) > 0.6 * min(len(family), len(alone)):
                families[index] = joined
                break
        else:
            families.append(alone)
    first = Transition(0, 0, 0.0, np.eye(len(families[0].members))[0], 1)
    schedule = BlendSchedule(conditions, families, _steps(examples, conditions), first)
    return (yield from perform(schedule, np.ones(len(examples)), RULES["noise"]))


def sequence(
    examples: list[Example], conditions: Conditions, marks: Sequence[tuple[int, int]]
) -> Steps[Take]:
    """At each mark, a step and an example's index, only that one has a w.

    It takes over on whichever of the next steps, and at whichever of its phases, costs it least.
    """
    families, one = [Family.alone(x) for x in examples], np.ones(1)
    steps = conditions.steps or marks[-1][0] + _steps([examples[marks[-1][1]]], conditions) // 2
    schedule = BlendSchedule(conditions, families, steps, Transition(0, marks[0][1], 0.0, one, 1))
    patience, notes = round(RULES["patience_s"] * RATE_HZ), []
    for mark, index in marks[1:]:
        options = []
        for step in range(mark, min(mark + patience, steps - 1), 3):
            state = families[schedule.playing[step]].state(schedule.phases[step], one)
            if len(entries := schedule.entries(index, schedule.support(step))):
                values = families[index].values(state, entries, 0)[:, 0]
                late = 1 + 0.3 * (step - mark) / patience
                options.append((values.min() * late, step, entries[values.argmin()], state))
        if options:
            _, step, phase, state = min(options, key=lambda option: option[0])
            fade = fade_for(schedule, state, index, phase, one)
            schedule.enter(Transition(step, index, phase, one, fade))
        elif mark < steps - 1:
            notes.append(
                f"There is no way into '{examples[index].name}' at {mark * STEP_S:.1f} s: it never "
                "has the same feet down as what comes before. Put another action between them."
            )
    done = yield from perform(schedule, None, 1.0)
    return done.missing(*notes)
