import poise
import pytest
from helpers import bake, snapshot
from poise.addon import job


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"method": "chase"}, "no object 'Target'"),
        ({"method": "chase", "target": "1,2,nan"}, "X,Y,Z"),
        ({"method": "chase", "target": "1,2,3", "nose": "snout"}, "no bone 'snout'"),
        ({"method": "gait", "gait": "walk", "speed": 5, "cadence": 60}, "Raise the cadence"),
        ({"method": "inbetween"}, "Nearly every frame"),
        ({"method": "inbetween", "poses": "3"}, "two key poses"),
        ({"method": "inbetween", "poses": "1,x"}, "whole numbers"),
        ({"method": "inbetween", "poses": "1,900"}, "limit is 20"),
    ],
)
def test_bad_input_names_its_remedy_and_changes_nothing(walker, changes, words):
    before = snapshot(walker)
    with pytest.raises(poise.PoiseError, match=words):
        bake(walker, **changes)
    assert snapshot(walker) == before


def test_a_failure_while_the_take_is_being_kept_leaves_no_take(walker, monkeypatch):
    before = snapshot(walker)[:5]
    monkeypatch.setattr(job.supports, "show", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        bake(walker)
    assert snapshot(walker)[:5] == before
