"""Scores, each over the test windows of all folds together."""

from collections.abc import Callable

import numpy as np
from sklearn.metrics import f1_score

from training.studies.windows import Windows

# (test windows, truth, predictions)
Scorer = Callable[[Windows, np.ndarray, np.ndarray], dict[str, float]]


def classification(windows: Windows, truth: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """Macro F1 is over the activities that are tested."""
    macro_f1 = f1_score(truth, predicted, labels=np.unique(truth), average="macro", zero_division=0)
    return {"accuracy": float(np.mean(truth == predicted)), "macro F1": float(macro_f1)}


def cadence_error(windows: Windows, truth: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    errors, is_trusted = np.abs(predicted - truth), has_trusted_cadence(windows)
    return {
        "MAE": float(errors.mean()),
        "MAE where the label agrees": float(errors[is_trusted].mean()) if is_trusted.any() else np.nan,
    }


def has_trusted_cadence(windows: Windows) -> np.ndarray:
    """Many cadence labels are only the pace that was aimed for. The index notes those that the signal bears out."""
    return np.isin(windows.recording, [source.name for source in windows.sources if "agrees" in source.entries[0].note])


def forecast_error(windows: Windows, truth: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """Percentages leave out true values within 0.01 of zero, for which they mean nothing."""
    errors, is_sizeable = np.abs(predicted - truth), np.abs(truth) > 0.01
    return {
        "RMSE": float(np.sqrt(np.square(errors).mean())),
        "MSE": float(np.square(errors).mean()),
        "MAPE": float(100 * np.mean(errors[is_sizeable] / np.abs(truth[is_sizeable]))),
        "sMAPE": float(200 * np.mean(errors[is_sizeable] / (np.abs(truth) + np.abs(predicted))[is_sizeable])),
    }
