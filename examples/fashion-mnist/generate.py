"""Train a small Fashion-MNIST classifier and save its outputs on the test images."""

import argparse
import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]

CLASSES = (
    "T-shirt/top",
    "Trouser",
    "Pullover",
    "Dress",
    "Coat",
    "Sandal",
    "Shirt",
    "Sneaker",
    "Bag",
    "Ankle boot",
)
SEED = 0
HIDDEN_UNITS = 128
EPOCHS = 12
BATCH_ROWS = 128
LEARNING_RATE = 0.2
FEATURES = 8


def read_idx(path: Path) -> Bytes:
    """Read a gzipped IDX file of unsigned bytes."""
    content = gzip.decompress(path.read_bytes())
    dimensions = content[3]
    shape = np.frombuffer(content, ">u4", count=dimensions, offset=4)
    return np.frombuffer(content, np.uint8, offset=4 + 4 * dimensions).reshape(shape.tolist())


def read_part(directory: Path, part: str) -> tuple[Floats, Bytes]:
    """Return the pixels, one image a row and scaled to [0, 1], and the labels of one part."""
    images = read_idx(directory / f"{part}-images-idx3-ubyte.gz")
    labels = read_idx(directory / f"{part}-labels-idx1-ubyte.gz")
    return images.reshape(len(images), -1).astype(np.float32) / np.float32(255), labels


@dataclass
class Layer:
    """An affine map."""

    weights: Floats
    bias: Floats

    @classmethod
    def random(cls, inputs: int, outputs: int, rng: np.random.Generator) -> "Layer":
        """Return a layer with He initialisation."""
        weights = rng.normal(0, np.sqrt(2 / inputs), (inputs, outputs))
        return cls(weights.astype(np.float32), np.zeros(outputs, np.float32))

    def __call__(self, inputs: Floats) -> Floats:
        return inputs @ self.weights + self.bias

    def descend(self, inputs: Floats, step: Floats) -> None:
        """Update the layer, given the loss's gradient at its outputs times the learning rate."""
        self.weights -= inputs.T @ step
        self.bias -= step.sum(axis=0)


@dataclass
class Perceptron:
    """A classifier with one hidden layer of ReLU units."""

    hidden: Layer
    output: Layer

    def logits(self, pixels: Floats) -> Floats:
        """Return one row of logits for each image."""
        return self.output(np.maximum(self.hidden(pixels), 0))

    def learn(self, pixels: Floats, labels: Bytes, rate: float) -> None:
        """Take one gradient step on the mean cross-entropy of a batch."""
        activations = np.maximum(self.hidden(pixels), 0)
        logits = self.output(activations)
        step = np.exp(logits - logits.max(axis=1, keepdims=True))
        step /= step.sum(axis=1, keepdims=True)
        step[np.arange(len(labels)), labels] -= 1
        step *= rate / len(labels)
        self.hidden.descend(pixels, (step @ self.output.weights.T) * (activations > 0))
        self.output.descend(activations, step)


def train(pixels: Floats, labels: Bytes, rng: np.random.Generator) -> Perceptron:
    """Fit a perceptron by stochastic gradient descent, at a rate that falls with each epoch."""
    model = Perceptron(
        Layer.random(pixels.shape[1], HIDDEN_UNITS, rng),
        Layer.random(HIDDEN_UNITS, len(CLASSES), rng),
    )
    for epoch in range(EPOCHS):
        rate = LEARNING_RATE * (1 - epoch / EPOCHS)
        for batch in np.array_split(rng.permutation(len(labels)), len(labels) // BATCH_ROWS):
            model.learn(pixels[batch], labels[batch], rate)
    return model


def principal_components(pixels: Floats, count: int) -> NDArray[np.float16]:
    """Project each row on the `count` directions of greatest variance."""
    centred = pixels - pixels.mean(axis=0, dtype=np.float64)
    axes = np.linalg.eigh(centred.T @ centred).eigenvectors[:, ::-1][:, :count]
    # LAPACK builds differ in the sign they give an eigenvector.
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(count)])
    return np.asarray(centred @ axes, np.float16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data",
        type=Path,
        default=Path("/usr/share/datasets/fashion-mnist"),
        help="directory of the four IDX files (default: %(default)s)",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path(__file__).parent,
        help="directory to write to (default: beside this script)",
    )
    args = parser.parse_args()
    try:
        train_pixels, train_labels = read_part(args.data, "train")
        pixels, labels = read_part(args.data, "t10k")
    except FileNotFoundError as error:
        raise SystemExit(
            f"{error.filename}: not found; install dataset-fashion-mnist or pass --data"
        ) from None

    rng = np.random.default_rng(SEED)
    calibration, test = np.split(rng.permutation(len(labels)), 2)
    mean = train_pixels.mean(axis=0)
    logits = train(train_pixels - mean, train_labels, rng).logits(pixels - mean)

    args.output.mkdir(parents=True, exist_ok=True)
    for name, rows in (("calibration", calibration), ("test", test)):
        np.save(args.output / f"{name}_logits.npy", logits[rows])
        np.save(args.output / f"{name}_labels.npy", labels[rows])
        accuracy = np.mean(logits[rows].argmax(axis=1) == labels[rows])
        print(f"{name}: {len(rows)} rows, accuracy {accuracy:.2%}")
    np.save(args.output / "test_features.npy", principal_components(pixels[test], FEATURES))
    (args.output / "classes.txt").write_text("".join(f"{name}\n" for name in CLASSES))


if __name__ == "__main__":
    main()
