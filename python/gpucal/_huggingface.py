"""Taking the logits and labels out of what Hugging Face's models and Trainer return."""

import logging
from collections.abc import Mapping
from typing import Any


def _is_prediction(data: object) -> bool:
    """Report whether it is a PredictionOutput or an EvalPrediction, and not a frame."""
    return (
        hasattr(data, "label_ids") and hasattr(data, "predictions") and not hasattr(data, "shape")
    )


def outputs_in(data: Any) -> Any:
    """Return the logits of a ModelOutput or of a Trainer's predictions. Other data is unchanged."""
    if isinstance(data, Mapping):
        if "logits" not in data:
            keys = ", ".join(map(repr, data)) or "nothing"
            raise TypeError(f"outputs has no 'logits', but holds {keys}; pass the array itself")
        return data["logits"]
    if not _is_prediction(data):
        return data
    if isinstance(data.predictions, tuple):  # of all that the model returns, apart from its loss
        note = "outputs: its predictions are %d arrays, and the first is taken for the logits"
        logging.getLogger("gpucal").info(note, len(data.predictions))
        return data.predictions[0]
    return data.predictions


def labels_in(outputs: Any) -> Any:
    """Return the labels that come with a Trainer's predictions, or with a list of them, or None."""
    if _is_prediction(outputs):
        return outputs.label_ids
    if isinstance(outputs, list | tuple) and outputs and all(map(_is_prediction, outputs)):
        labels = [batch.label_ids for batch in outputs]
        return None if any(each is None for each in labels) else labels
    return None
