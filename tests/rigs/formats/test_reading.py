"""Each layout comes back as the motion that it was made from, and bad files are refused."""

import io
import os
import pickle
import zipfile

import numpy as np
import pytest
from motion_files import ORDER, PARENTS, Dance
from poise import PoiseError
from poise.rigs.formats import archives, unpickling
from poise.rigs.formats.reading import read_motion
from poise.rigs.math import quat
from poise.rigs.skeleton.setup import Setup


@pytest.fixture
def dance(shared):
    return Dance(shared)


def read(path, **changes):
    return read_motion(path, Setup(**changes))


def miss(clip, places):
    """The joints' mean distance from places with Y up, but for one shift."""
    gaps = clip.heads[:, : places.shape[1]] - places[..., [0, 2, 1]] * [1, -1, 1]
    return np.linalg.norm(gaps - gaps.mean((0, 1)), axis=2).mean()


@pytest.mark.parametrize(
    ("columns", "rate"), [(72, "fps"), (156, "mocap_framerate"), (165, "mocap_frame_rate")]
)
def test_amass(dance, tmp_path, columns, rate):
    dance.fps = 59.94
    dance.amass(path := tmp_path / "a.npz", columns, rate)
    clip = read(path)
    assert miss(clip, dance.places) < 0.01 and clip.fps == 59.94
    assert clip.skeleton.names == tuple(ORDER) and abs(clip.heads[..., 2].min()) < 0.04
    assert "Z is up" in clip.notes[0] and "frames a second" not in clip.notes[0]


def test_gvhmr_whose_travel_is_stored_by_columns(dance, tmp_path):
    dance.gvhmr(path := tmp_path / "hmr4d_results.pt")
    assert miss(clip := read(path), dance.places) < 0.01 and clip.fps == 30
    assert "GVHMR" in clip.notes[0] and "30 frames a second" in clip.notes[0]
    assert read(path, file_fps=25).fps == 25


def test_a_file_is_known_by_its_contents(dance, tmp_path):
    dance.amass(path := tmp_path / "a.npy")
    assert miss(read(path), dance.places) < 0.01


@pytest.mark.parametrize(
    ("axes", "unit"), [(np.eye(3), 1), ([[1, 0, 0], [0, 0, 1], [0, -1, 0]], 100)]
)
def test_positions_in_any_unit_and_with_either_up(dance, tmp_path, axes, unit):
    np.save(path := tmp_path / "a.npy", (unit * dance.places @ axes).astype("f4"))
    assert miss(clip := read(path), dance.places) < 0.004 and clip.fps == 20
    assert ("centimetres" in clip.notes[0]) == ("Z is up" in clip.notes[0]) == (unit == 100)


def test_one_who_lies_throughout_is_not_stood_up(dance, tmp_path):
    lying = (dance.places[:1] - dance.places[:1, :1])[..., [0, 2, 1]] * [1, 1, -1] + [0, 0.2, 0]
    np.save(path := tmp_path / "a.npy", lying.repeat(9, 0))
    assert "Y is up" in read(path).notes[0]


def test_features(dance, tmp_path):
    np.save(path := tmp_path / "a.npy", dance.features())
    assert miss(read(path), dance.places) < 0.004


def test_mdm_lists_its_motions_and_takes_a_choice(dance, tmp_path):
    dance.mdm(path := tmp_path / "results.npy")
    assert len((first := read(path)).matrices) == 40 and "2 ('a dance')" in first.notes[1]
    assert miss(read(path, file_clip="2"), dance.places) < 0.004
    with pytest.raises(PoiseError, match=r"no motion '3'.*1 \('backward'\)"):
        read(path, file_clip="3")


@pytest.mark.parametrize("kept", ["global_rot_mats", "local_rot_mats", None, 77])
def test_kimodo(shared, tmp_path, kept):
    own = dict(np.load(shared / "data/generated/kimodo_leap.npz"))
    places, turns = own["posed_joints"], own["global_rot_mats"]
    parents = [0, *read(shared / "data/generated/kimodo_leap.npz").skeleton.parents[1:]]
    own["local_rot_mats"] = turns[:, parents].swapaxes(2, 3) @ turns
    own["local_rot_mats"][:, 0] = turns[:, 0]
    saved = {x: own[x] for x in own if x in (kept, "posed_joints")}
    if kept == 77:
        counts = np.ones(30, int)
        counts[[6, 13, 14, 15, 19, 20, 21, 25, 29]] = 2, 4, 10, 11, 4, 10, 11, 2, 2
        saved = {x: own[x].repeat(counts, 1) for x in ("posed_joints", "global_rot_mats")}
    np.savez(path := tmp_path / "a.npz", **saved)
    assert miss(read(path), places) < (0.001 if kept else 0.02)


def test_twist_from_positions_is_steady_and_knees_and_elbows_are_hinges(shared, tmp_path):
    dance = Dance(shared, 600)
    noisy = dance.places + np.random.default_rng(0).normal(0, 0.003, dance.places.shape)
    np.save(path := tmp_path / "a.npy", noisy)
    clip = read(path)
    turns = quat.from_matrix(
        clip.matrices[..., :3, :3] @ clip.skeleton.rest[:, :3, :3].swapaxes(1, 2)
    )
    for joint, hinge in ((4, 0), (5, 0), (18, 2), (19, 2)):
        bends = quat.log(quat.mul(quat.inv(turns[:, PARENTS[joint]]), turns[:, joint]))
        assert np.quantile(np.abs(np.delete(bends, hinge, 1)).max(1), 0.95) < np.radians(15)
    steps = quat.norm(quat.log(quat.mul(quat.inv(turns[:-1]), turns[1:])))[:, [1, 2, 16, 17]]
    true = np.column_stack([(x[:-1].inv() * x[1:]).magnitude() for x in dance.world])[
        :, [1, 2, 16, 17]
    ]
    assert steps.max() < true.max() + np.radians(15)


def bad_files(dance, folder):
    def saved(array):
        np.save(folder / "a.npy", array)
        return folder / "a.npy"

    yield saved(np.zeros((9, 21, 3))), r"shape \(9, 21, 3\)"
    yield saved(dance.places[:0]), "no frames"
    yield saved(np.where(np.arange(90)[:, None, None] == 7, np.nan, dance.places)), "NaN.*frame 8"
    yield saved(np.random.default_rng(0).normal(size=(30, 263))), "normalised"
    yield saved(dance.places * [1, -1, -1] + [0, 0.8, 4]), "camera's frame"
    yield saved(np.zeros((250_001, 22, 3), "u1")), "limit is 250,000"
    dance.gvhmr(folder / "a.pt", "smpl_params_incam")
    yield folder / "a.pt", "camera's frame"
    np.savez(folder / "a.npz", poses=np.zeros((9, 156)), trans=np.zeros((8, 3)))
    yield folder / "a.npz", r"\(9, 156\) for 8 frames"
    np.savez(folder / "a.npz", markers=np.zeros(3))
    yield folder / "a.npz", "only markers"
    yield folder / "none.npz", "Cannot read"


def test_bad_files_get_their_cause(dance, tmp_path):
    for path, cause in bad_files(dance, tmp_path):
        with pytest.raises(PoiseError, match=cause):
            read(path)


def test_a_file_that_unpacks_to_too_much_is_refused(dance, tmp_path, monkeypatch):
    np.savez_compressed(path := tmp_path / "a.npz", trans=np.zeros((10**5, 3)), poses=np.zeros(9))
    monkeypatch.setattr(archives, "MOST_BYTES", 10**6)
    with pytest.raises(PoiseError, match="holds over 1 MB"):
        read(path)


def test_a_pickle_that_names_a_function_is_refused_by_name_and_runs_nothing(tmp_path):
    class Maker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    np.save(path := tmp_path / "a.npy", {"motion": Maker()})
    with pytest.raises(PoiseError, match=r"names \w+\.mkdir"):
        read(path)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_the_parser_agrees_with_pickle(protocol):
    array = np.asfortranarray(np.arange(6.0).reshape(2, 3)).astype(">f4")
    table = {"a": array, "b": [1, 2**70, -0.5, "é", (None, True)], "c": np.int64(7), "d": array}
    got = unpickling.unpickled(pickle.dumps(table, protocol))
    assert all(np.array_equal(unpickling.plain(got[x]), table[x]) for x in "acd")
    assert got["b"] == table["b"]


def test_damaged_files_give_a_clip_or_a_message(shared, tmp_path):
    dance, rng, outcomes = Dance(shared, 4), np.random.default_rng(0), set()
    dance.amass(tmp_path / "a.npz"), dance.gvhmr(tmp_path / "a.pt"), dance.mdm(tmp_path / "a.npy")

    def spoiled(raw):
        raw = bytearray(raw[: rng.integers(len(raw))] if rng.random() < 0.1 else raw)
        for at in rng.integers(-150, 350, rng.integers(1, 4)) * bool(raw):
            raw[at % len(raw) : at % len(raw) + 1] = rng.bytes(rng.integers(3))
        return bytes(raw)

    for path in [*tmp_path.iterdir()] * 300:
        raw = path.read_bytes()
        if path.suffix != ".npy" and rng.random() < 0.8:  # past the zip's own checksum
            with zipfile.ZipFile(path) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
                victim = old.namelist()[rng.integers(2)]
                for name in old.namelist():
                    new.writestr(name, (spoiled if name == victim else bytes)(old.read(name)))
            (tmp_path / "b").write_bytes(file.getvalue())
        else:
            (tmp_path / "b").write_bytes(spoiled(raw))
        try:
            outcomes.add(bool(np.isfinite(read(tmp_path / "b").matrices).all()))
        except PoiseError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
