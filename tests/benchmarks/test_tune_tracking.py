import json
import sys
import tomllib
from copy import deepcopy
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from poise import presets
from poise.rigs.body import poses
from poise.rigs.character import prepare
from poise.rigs.samples import mannequin

sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks"))

from tuning.cases import Case, draw, performer, split
from tuning.constants import Space, numbers_in, with_values
from tuning.objective import measure, simulate
from tuning.search import mean_cost, score, search, worker_pool
from tuning.tune_tracking import PRESET, SETS, parse

SHIPPED = PRESET.read_text(encoding="utf-8")
TABLES = ["plan", "lqr", "qp", "qp.style", "contacts", "feet", "homeward"]


def test_a_performer_is_named_by_the_files_prefix():
    files = ["cmu_16_15_walk.bvh", "accad_male1_run.bvh", "deepmimic_dance_a.bvh"]
    assert [performer(file) for file in files] == ["cmu_16", "accad_male1", "deepmimic"]


def test_the_halves_share_no_performer_and_are_about_equal(shared):
    every = json.loads((shared / "data" / "sets.json").read_text())
    sets = {name: every[name] for name in SETS}
    tuning, held_out = split(sets)
    assert not set(map(performer, tuning)) & set(map(performer, held_out))
    assert tuning | held_out == {file for files in sets.values() for file in files}
    assert 0.4 <= len(tuning) / len(tuning | held_out) <= 0.6
    assert split({name: files[::-1] for name, files in sets.items()}) == (tuning, held_out)


@pytest.mark.parametrize("step", [-9.0, 0.3, 9.0])
def test_written_constants_are_within_bounds_and_keep_the_comments(step):
    space = Space.of(SHIPPED, TABLES)
    values = space.values(np.full(len(space.start), step))
    text = with_values(SHIPPED, values)
    assert numbers_in(text) == numbers_in(SHIPPED) | values != numbers_in(SHIPPED)
    before, after = ([x.partition("#")[2] for x in y.splitlines()] for y in (SHIPPED, text))
    assert after == before
    table = tomllib.loads(text)
    assert type(table["plan"]["passes"]) is int and table["plan"]["passes"] >= 1
    assert all(0 < table[name]["friction"] <= 1 for name in ("plan", "qp", "homeward"))
    assert table["feet"]["stretch"] <= 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--out", str(PRESET)], "shipped preset"),
        (["--tables", "plans"], "nothing to tune in 'plans'"),
        (["--sets", "scenery"], "no set 'scenery'"),
        (["--pushed", "2"], "not from 0 to 1"),
    ],
)
def test_bad_options_are_refused(words, message, tmp_path, capsys):
    with pytest.raises(SystemExit):
        parse(["--out", str(tmp_path / "tuned.toml"), *words])
    assert message in capsys.readouterr().err


def test_a_take_that_glides_is_measured_as_sliding():
    character = prepare(mannequin.stand(1.0))
    still = poses.follow(character.body, character.level, 10.0)
    times = np.linspace(0, 1, len(still.places))[:, None, None]
    gliding = poses.Poses(still.places + times * [0.2, 0, 0] - [0, 0, 0.005], still.quats)
    figures = measure(character, gliding, gave_up=False)
    assert figures.slide_mm_per_s == pytest.approx(200, rel=0.05)
    assert figures.world_mm == pytest.approx(100, rel=0.05)
    assert figures.pose_mm < 2 and not figures.fell


def test_a_push_moves_the_take_and_the_preset_is_left_as_it_was():
    before, clip = deepcopy(presets.load("tracking")), mannequin.stand(1.0)
    text = with_values(SHIPPED, {"qp.stiffness": 600.0})
    calm, pushed = (simulate(text, Case(clip, 0.2, x)) for x in (None, np.array([0.5, 0])))
    assert pushed.world_mm > 2 * calm.world_mm
    assert presets.load("tracking") == before


@pytest.mark.slow
def test_a_seeded_search_lowers_the_cost_of_spoilt_constants():
    spoilt = {"qp.stiffness": 8.0, "qp.foot_stiffness": 16.0}
    start, walk = with_values(SHIPPED, spoilt), [mannequin.walk(3.0)]

    def generations(count):
        rng, space = np.random.default_rng(0), Space.of(start, list(spoilt))
        steps = search(pool, start, space, lambda: draw(walk, 1, 1.0, 0, rng), rng, 1.0, 6)
        return list(islice(steps, count))

    with worker_pool(1) as pool:
        steps = generations(5)
        assert generations(1) == steps[:1]
        unseen = draw(walk, 2, 1.0, 0, np.random.default_rng(1))
        scores = score(pool, [SHIPPED, start, steps[-1].constants], unseen)
    shipped, before, after = map(mean_cost, scores)
    assert shipped < before and after - shipped < 0.5 * (before - shipped)
