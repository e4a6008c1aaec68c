"""Compose scenes of Fashion-MNIST items, and save the outputs of a model that segments them."""

import argparse
from pathlib import Path

import numpy as np
from generate import CLASSES, Bytes, Floats, Layer, Perceptron, read_part
from numpy.typing import NDArray

SIDE, ITEM, ITEMS = 64, 28, 3
TRAINING_SCENES, SCENES, STEPS = 4000, 200, 12_000
# The model sees a grid of pixels around its own, and a finer one close by.
REACH = 18
OFFSETS = np.array(
    [(y, x) for y in range(-REACH, REACH + 1, 3) for x in range(-REACH, REACH + 1, 3)]
    + [(y, x) for y in range(-2, 3) for x in range(-2, 3)]
)


def compose(
    pixels: Floats, labels: Bytes, count: int, rng: np.random.Generator
) -> tuple[Floats, Bytes]:
    """Return noisy scenes of a few items each, and their masks. Class 0 is the background."""
    scenes = np.zeros((count, SIDE, SIDE), np.float32)
    masks = np.zeros(scenes.shape, np.uint8)
    for scene, mask in zip(scenes, masks, strict=True):
        for item in rng.integers(len(labels), size=ITEMS):
            y, x = rng.integers(SIDE - ITEM + 1, size=2)
            image = pixels[item].reshape(ITEM, ITEM)
            shown = image > 0.08
            scene[y : y + ITEM, x : x + ITEM][shown] = image[shown]
            mask[y : y + ITEM, x : x + ITEM][shown] = 1 + labels[item]
    return scenes + 0.05 * rng.standard_normal(scenes.shape, np.float32), masks


def surroundings(padded: Floats, positions: NDArray[np.int64]) -> Floats:
    """Return the model's inputs for some positions of scenes that are padded by REACH."""
    scene, y, x = np.unravel_index(positions[:, None], (len(padded), SIDE, SIDE))
    return np.asarray(padded[scene, y + REACH + OFFSETS[:, 0], x + REACH + OFFSETS[:, 1]] - 0.2)


def pad(scenes: Floats) -> Floats:
    return np.pad(scenes, [(0, 0), (REACH, REACH), (REACH, REACH)])


def train(scenes: Floats, masks: Bytes, rng: np.random.Generator) -> Perceptron:
    model = Perceptron(
        Layer.random(len(OFFSETS), 256, rng), Layer.random(256, 1 + len(CLASSES), rng)
    )
    padded = pad(scenes)
    for step in range(STEPS):
        batch = rng.integers(masks.size, size=256)
        model.learn(surroundings(padded, batch), masks.ravel()[batch], 0.4 * (1 - step / STEPS))
    return model


def segment(model: Perceptron, scenes: Floats) -> Floats:
    """Return channels-first logits."""
    every = np.arange(SIDE * SIDE)
    planes = [model.logits(surroundings(scene[None], every)).T for scene in pad(scenes)]
    return np.ascontiguousarray(planes, np.float32).reshape(len(scenes), -1, SIDE, SIDE)


def draw(folder: Path, picture: Path) -> None:
    """Draw the first test scenes, with the sets that predict saved."""
    from matplotlib import pyplot
    from matplotlib.colors import ListedColormap

    scenes, masks, sets = (np.load(folder / f"test_{x}.npy") for x in ("scenes", "masks", "sets"))
    figure, axes = pyplot.subplots(2, 6, figsize=(9, 2.9), layout="constrained")
    for i, (above, below) in enumerate(axes.T):
        missed = ~np.take_along_axis(sets[i], masks[i][None], 0)[0]
        above.imshow(scenes[i], cmap="gray_r", vmin=0, vmax=1)
        sizes = below.imshow(sets[i].sum(axis=0), cmap="Blues", vmin=0, vmax=6)
        below.imshow(np.ma.masked_array(missed, ~missed), cmap=ListedColormap(["#e8452c"]))
        below.set_xlabel(f"{missed.mean():.1%} missed (red)", fontsize=9)
    pyplot.setp(axes, xticks=[], yticks=[])
    figure.colorbar(sizes, ax=axes, label="classes in a pixel's set", extend="max", pad=0.01)
    figure.savefig(picture, dpi=100, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="directory to write to")
    parser.add_argument(
        "--data",
        type=Path,
        default=Path("/usr/share/datasets/fashion-mnist"),
        help="directory of the four IDX files (default: %(default)s)",
    )
    parser.add_argument(
        "--draw", type=Path, help="only draw the folder's test_sets.npy to this file"
    )
    args = parser.parse_args()
    if args.draw:
        return draw(args.folder, args.draw)
    try:
        training, held_out = read_part(args.data, "train"), read_part(args.data, "t10k")
    except FileNotFoundError as error:
        raise SystemExit(
            f"{error.filename}: not found; install dataset-fashion-mnist or pass --data"
        ) from None
    rng = np.random.default_rng(0)
    model = train(*compose(*training, TRAINING_SCENES, rng), rng)
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in ("calibration", "test"):
        scenes, masks = compose(*held_out, SCENES, rng)
        np.save(args.folder / f"{name}_scenes.npy", scenes)
        np.save(args.folder / f"{name}_masks.npy", masks)
        np.save(args.folder / f"{name}_logits.npy", segment(model, scenes))
    (args.folder / "classes.txt").write_text("".join(f"{x}\n" for x in ("Background", *CLASSES)))


if __name__ == "__main__":
    main()
