"""Time `gpucal calibrate` on the CPU beside the read floor, on 1,000,000 x 1,000 float32 logits."""

from bench import data
from bench.commands import READFLOOR, calibrate, verdict
from bench.measure import MB, hardware, measure, table


def main() -> None:
    files = data.dataset(1_000_000, 1000)
    ours = calibrate(files.logits, files.labels, "-o", data.CACHE / "calibrator.json")
    results = measure({"read floor": [READFLOOR, files.logits], "calibrate": ours}, 9)
    floor, gpucal = results.values()
    print(f"{hardware()}.\n\n{table(results, 'read floor')}\n")
    print(verdict("time", gpucal.median / floor.median, 3.5, "read floors"))
    print(verdict("memory", gpucal.peak_rss / MB, 128, "MB"))


if __name__ == "__main__":
    main()
