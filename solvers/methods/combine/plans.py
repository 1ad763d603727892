"""Let the body's state, or markers, choose among the examples."""

from collections.abc import Sequence

import numpy as np

from .... import presets
from ....base.progress import Steps
from ....rigs.math.signals import RATE_HZ, STEP_S
from ...take import Take
from .blend_schedule import BlendSchedule, Transition
from .example import Example
from .family import Family
from .performing import Conditions, perform
from .scheduler import fade_for


def _steps(examples: list[Example], conditions: Conditions) -> int:
    return conditions.steps or max(
        round(presets.load("methods/combine")["combine"]["usual_s"] * RATE_HZ),
        *(len(x.support) for x in examples),
    )


def coordinate(examples: list[Example], conditions: Conditions) -> Steps[Take]:
    """Every w is 1, from the start of the first example. Those that walk alike are averaged."""
    families: list[Family] = []
    for example in examples:
        alone = Family.of([example])
        assert alone is not None
        for index, family in enumerate(families):
            joined = family.busy[-1] and alone.busy[-1] and Family.of([*family.members, example])
            if joined and len(joined) > 0.6 * min(len(family), len(alone)):
                families[index] = joined
                break
        else:
            families.append(alone)
    first = Transition(0, 0, 0.0, np.eye(len(families[0].members))[0], 1)
    schedule = BlendSchedule(conditions.body, families, _steps(examples, conditions), first)
    return (
        yield from perform(
            conditions,
            schedule,
            np.ones(len(examples)),
            presets.load("methods/combine")["combine"]["noise"],
        )
    )


def sequence(
    examples: list[Example], conditions: Conditions, marks: Sequence[tuple[int, int]]
) -> Steps[Take]:
    """At each mark, a step and an example's index, only that one has a w.

    It takes over on whichever of the next steps, and at whichever of its phases, costs it least.
    """
    families, one = [x for example in examples if (x := Family.of([example]))], np.ones(1)
    steps = conditions.steps or marks[-1][0] + _steps([examples[marks[-1][1]]], conditions) // 2
    schedule, notes = (
        BlendSchedule(conditions.body, families, steps, Transition(0, marks[0][1], 0.0, one, 1)),
        [],
    )
    patience = round(presets.load("methods/combine")["combine"]["patience_s"] * RATE_HZ)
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
            schedule.enter(
                Transition(step, index, phase, one, fade_for(schedule, state, index, phase, one))
            )
        elif mark < steps - 1:
            notes.append(
                f"There is no way into '{examples[index].name}' at {mark * STEP_S:.1f} s: it never "
                "has the same feet down as what comes before. Put another action between them."
            )
    done = yield from perform(conditions, schedule, None, 1.0)
    return done.missing(*notes)
