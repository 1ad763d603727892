"""The oscillator's gaits with assist off: a closed loop beside an open one, and four legs."""

from dataclasses import replace
from pathlib import Path

import mujoco
import numpy as np
import poise
from common import Row, judge, main, meets, print_row
from pushes import DURATION_S, MOCAP, RIGS

BIPEDS = (RIGS / "gdquest_mannequiny.glb", MOCAP / "accad_male1_stand.bvh")
FOX, FOX_SPEEDS = RIGS / "khronos_fox.glb", {"walk": 0.9, "trot": 2.2, "bound": 4.0}
USUAL = poise.Settings(method="oscillator", physics="on", assist="off", length=8.0)
_ONSET_S, _LEAST_SWING = 2.3, 12  # the second in control steps


def landings(folder: Path, _: poise.Report) -> Row:
    """For each limb that touches the floor, the times at which it lands; from MuJoCo's contacts."""
    model = mujoco.MjModel.from_xml_path(str(folder / "model.xml"))
    data = mujoco.MjData(model)
    last: dict[int, int] = {}
    found: dict[int, list[float]] = {}
    branches = np.bincount(model.body_parentid, minlength=model.nbody)
    for step, data.qpos[:] in enumerate(np.load(folder / "run.npz")["qpos"]):
        mujoco.mj_fwdPosition(model, data)
        for floor, limb in np.sort(model.geom_bodyid[data.contact.geom]):
            while branches[model.body_parentid[limb]] == 1:
                limb = model.body_parentid[limb]
            if not floor:
                if step - last.get(limb, 0) > _LEAST_SWING:
                    found.setdefault(limb, []).append(step / 120)
                last[limb] = step
    pelvis = np.load(folder / "run.npz")["qpos"][:, :3]
    return {"landings": [np.array(x) for x in found.values()], "pelvis": pelvis}


def steps_of(row: Row, start: float, stop: float) -> np.ndarray:
    """The seconds that each step takes which ends in that time."""
    times = np.sort(np.concatenate(row["landings"]))
    return np.diff(times)[(times[1:] > start) & (times[1:] < stop)]


def length_of(row: Row, start: float, stop: float) -> float:
    """The mean length over the floor of the steps in that time."""
    times = np.sort(np.concatenate(row["landings"]))
    places = row["pelvis"][np.int64(120 * times[(times > start) & (times < stop)]), :2]
    return np.linalg.norm(np.diff(places, axis=0), axis=1).mean()


def entrainment(path: Path) -> list[bool]:
    """The change of a step's time and length, in percent, under each disturbance."""
    calm = judge(path, USUAL, more=landings)
    usual, mass, met = steps_of(calm, 1, 8).mean(), calm["mass_kg"], []
    cases: dict[str, dict] = {
        f"shove of 0.7 m/s, {name}": {"pushes": (poise.Push(_ONSET_S, (0, y, 0), DURATION_S),)}
        for name, y in (("on", -0.7 * mass / DURATION_S), ("back", 0.7 * mass / DURATION_S))
    }
    cases["30% more weight for 2.5 s"] = {"pushes": (poise.Push(_ONSET_S, (0, 0, -3 * mass), 2.5),)}
    cases["lasting headwind of 0.08 g"] = {"pushes": (poise.Push(0.5, (0, 0.8 * mass, 0), 7.5),)}
    cases |= {f"slope of {x}°": {"slope": x} for x in (10, -10)}
    print_row(path.stem, ["closed", "at end", "open", "at end", "length", "open", "upright"])
    for label, changes in cases.items():
        rows = [judge(path, replace(USUAL, feel=x, **changes), more=landings) for x in (1, 0)]
        cells = []
        for row in rows:
            during, late = (
                100 * (steps_of(row, *x) / usual - 1) for x in ((_ONSET_S, 5), (6.8, 8))
            )
            cells += [max(during, key=abs) if "shove" in label else during.mean(), late.mean()]
        lengths = [100 * (length_of(x, 3.5, 6) / length_of(calm, 1, 8) - 1) for x in rows]
        upright = all(x["upright"] for x in rows)
        print_row(label, [*cells, *lengths, upright])
        settled = abs(cells[1] - cells[0] * ("slope" in label or "lasting" in label)) < 2
        met.append(upright and settled and abs(cells[0] - cells[2]) > 2)
    return met


def four_legs() -> list[bool]:
    """Whether the Fox is tracked at each gait's speed."""
    print_row("Fox", ["tracked", "m/s", "slide", "flight %", "s/s"])
    met = []
    for name, speed in FOX_SPEEDS.items():
        row = judge(FOX, replace(USUAL, speed=speed, length=4.0))
        shown = ("tracked", "speed_m_per_s", "slide_mm_per_s", "flight_pct", "solve_s_per_s")
        print_row(f"{name} at {speed} m/s", [row[x] for x in shown])
        met.append(row["tracked"] and abs(row["speed_m_per_s"] / speed - 1) < 0.05)
    return met


def run() -> bool:
    """Whether each disturbance changes the closed loop's rhythm by 2%, and that then settles."""
    entrained, tracked = [x for path in BIPEDS for x in entrainment(path)], four_legs()
    met = meets("changed and settled", sum(entrained), low=len(entrained))
    return meets("four-legged gaits", sum(tracked), low=len(tracked)) and met


if __name__ == "__main__":
    main(run)
