"""Bake the real clips with default settings, and have the referee judge them."""

import resource
from statistics import mean, median

import poise
from common import Row, clips, judge, main, meets, print_row

COLUMNS = {
    "pose_error_mm": "pose",
    "world_error_mm": "world",
    "slide_mm_per_s": "slide",
    "penetration_mm": "depth",
    "roughness_ratio": "rough",
    "bake_miss_mm": "miss",
    "peak_torque_nm_per_kg": "torque",
    "assist_force_pct": "assist",
    "total_s_per_s": "s/s",
}
EVERYDAY_MEDIANS = dict(zip(COLUMNS, (20, 50, 20, 6, 1.2, 3, 4, 0, 0.25), strict=True))


def judge_set(name: str, assist: str) -> dict[str, Row]:
    """Print and return the verdicts on one set of clips."""
    print()
    print_row(f"{name}, assist {assist}", ["tracked", *COLUMNS.values()])
    rows = {}
    for clip in clips(name):
        rows[clip.stem] = row = judge(clip, poise.Settings(assist=assist))
        print_row(clip.stem, [row["tracked"], *(row[key] for key in COLUMNS)])
    print_row("median", ["", *(median(row[key] for row in rows.values()) for key in COLUMNS)])
    return rows


def run() -> bool:
    """Whether every target is met."""
    judge(clips("everyday")[0], poise.Settings())  # so that the rest run warm
    everyday = judge_set("everyday", "off").values()
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    pure, helped = judge_set("athletic", "off"), judge_set("athletic", "auto").values()
    jumps = [pure[name] for name in ("cmu_16_01_jump_vertical", "cmu_16_05_jump_forward")]
    print()
    results = [
        meets("everyday: tracked", sum(row["tracked"] for row in everyday), low=20),
        *(
            meets(f"everyday: median {key}", median(row[key] for row in everyday), high=most)
            for key, most in EVERYDAY_MEDIANS.items()
        ),
        meets("everyday: peak memory, GB", peak_gb, high=1.5),
        meets("athletic, off: tracked", sum(row["tracked"] for row in pure.values()), low=15),
        meets("athletic, off: jumps tracked", sum(row["tracked"] for row in jumps), low=2),
        meets(
            "athletic, off: median pose_error_mm",
            median(row["pose_error_mm"] for row in pure.values()),
            high=30,
        ),
        meets("athletic, auto: tracked", sum(row["tracked"] for row in helped), low=18),
        meets(
            "athletic, auto: mean assist_force_pct",
            mean(row["assist_force_pct"] for row in helped),
            high=0.5,
        ),
        meets(
            "athletic, auto: median solve s/s",
            median(row["solve_s_per_s"] for row in helped),
            high=2,
        ),
    ]
    return all(results)


if __name__ == "__main__":
    main(run)
