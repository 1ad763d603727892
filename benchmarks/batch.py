"""What a second worker buys on the real clips, and whether memory grows over 380 jobs."""

import json
import tempfile
from pathlib import Path

import poise
import psutil
from common import clips, main, meets, print_row

CLIPS = clips("everyday") + clips("athletic")


def seconds(workers: int, strip: bool) -> float:
    """For all the clips, from the start of the first process to the written summary."""
    with tempfile.TemporaryDirectory() as out:
        summary = poise.batch(CLIPS, out, jobs=workers, strip=strip)
    assert summary["counts"]["done"] == len(CLIPS), summary["counts"]
    return summary["seconds"]


def megabytes() -> list[float]:
    """Resident in the batch and its two workers, after each of 380 seeds of a middling clip."""
    us, sizes = psutil.Process(), []
    clip = sorted(CLIPS, key=lambda path: path.stat().st_size)[len(CLIPS) // 2]

    def measure(_: object) -> None:
        sizes.append(sum(x.memory_info().rss for x in (us, *us.children(recursive=True))) / 1e6)

    with tempfile.TemporaryDirectory() as out:
        jobs = Path(out, "jobs.toml")
        jobs.write_text(f"[[jobs]]\ninput = {json.dumps(str(clip))}\nvary.seed = {[*range(380)]}")
        assert poise.batch([jobs], out, jobs=2, strip=False, progress=measure)["counts"]["done"]
    return sizes


def run() -> bool:
    """Whether every target is met."""
    with tempfile.TemporaryDirectory() as out:
        poise.batch(CLIPS[:1], out, strip=False)  # compiles
    results = []
    for label, strip in (("with strips", True), ("without", False)):
        one, two = seconds(1, strip), seconds(2, strip)
        print_row(f"one worker and two, {label}, s", [one, two])
        results.append(meets("their ratio", one / two, low=1.7))
    sizes = megabytes()
    first, last = max(sizes[:95]), max(sizes[-95:])
    print_row("peak of the first and last quarter, MB", [round(first), round(last)])
    return all([*results, meets("their ratio", last / first, high=1.05)])


if __name__ == "__main__":
    main(run)
