"""Dickerson and Xanthopoulos, 2023: activity and cadence from a phone in a trouser pocket."""

from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline

from training.studies import splits
from training.studies.architectures import Dense, Recurrent, Tcn
from training.studies.channels import LinearAcceleration
from training.studies.cleaning import Components, ForwardFill, Kalman
from training.studies.features import Features
from training.studies.learners import NetworkClassifier, NetworkRegressor
from training.studies.methods import our_regressor, ours
from training.studies.recordings import dataset_entries, load, relabelled
from training.studies.rhythm import FftPeak, ThighSwing
from training.studies.scoring import cadence_error, has_trusted_cadence
from training.studies.study import Experiment, Size, Study
from training.studies.windows import cut

NAMES = {"sitting": "still", "still": "still", "walking": "walking", "running": "running", "cycling": "cycling"}
SUMMARY = Features(("dominant_frequency", "min", "max", "mean", "std"))
PUBLISHED_MAE = {"walking": "6.19", "running": "4.44", "cycling": "8.96"}


def build(data: Path, size: Size) -> Study:
    recordings = relabelled((load(entry, 20) for entry in dataset_entries(data, "ml4qs-cadence")), NAMES)
    cleaned = make_pipeline(ForwardFill(), LinearAcceleration(), Kalman(), Components(6))
    lite = make_pipeline(ForwardFill(), LinearAcceleration(), Components(6))
    tcn = size.pick(Tcn(16, halvings=2), Tcn(32, halvings=2), Tcn(64, (1, 2, 4, 8, 16, 32)))
    lstm = Recurrent(size.pick(16, 32, 64))
    epochs, dense_epochs = size.pick((2, 5), (10, 20), (100, 100))
    dense = NetworkClassifier(Dense((128, 64, 32)), dense_epochs)
    cheap = {
        "dense": make_pipeline(cleaned, SUMMARY, dense),
        "dense, lite (no Kalman filter)": make_pipeline(lite, SUMMARY, dense),
        "ours": ours(size.pick(2, 8, 8)),
    }
    classifiers = {
        "random forest": make_pipeline(
            cleaned, SUMMARY, RandomForestClassifier(size.pick(20, 100, 100), random_state=0)
        ),
        "TCN": make_pipeline(cleaned, NetworkClassifier(tcn, epochs)),
        "LSTM": make_pipeline(cleaned, NetworkClassifier(lstm, epochs)),
    } | cheap

    windows = {seconds: cut(recordings, seconds, 0.9).thinned(size.pick(800, None, None)) for seconds in (5, 10, 20)}
    # Only the first person did every activity, so only the other can be held out.
    newcomer = splits.named_subjects("second person held out", [max(windows[10].subject)])
    ends, by_recording = splits.chronological(0.2), splits.by_recording(3).only(size.pick(1, None, None))
    others = [Experiment(f"Activity, {s} s windows", windows[s], cheap, [ends, newcomer]) for s in (5, 20)]

    paced = windows[10][np.isfinite(windows[10].cadence)]
    general = {"FFT peak": FftPeak(), "ours": our_regressor(size.pick(3, 20, 20)), "ours, thigh swing": ThighSwing()}
    regressors = {
        "TCN": make_pipeline(cleaned, NetworkRegressor(tcn, epochs)),
        "LSTM": make_pipeline(cleaned, NetworkRegressor(lstm, epochs)),
    } | general
    specialist = {"dense": make_pipeline(cleaned, SUMMARY, NetworkRegressor(Dense((128, 64), 0), dense_epochs))}
    published = {"TCN": "6.21", "LSTM": "about 50", "FFT peak": "11.75"}
    trials = [("Cadence", paced, regressors, [ends, by_recording, newcomer], published)]
    trials.append(("Cadence, labels that agree", paced[has_trusted_cadence(paced)], regressors, [by_recording], {}))
    for activity, mae in PUBLISHED_MAE.items():
        own = paced[paced.activity == activity]
        protocols = [ends, by_recording] + [newcomer] * (len(set(own.subject)) > 1)
        trials.append((f"Cadence of {activity}", own, specialist | general, protocols, {"dense": mae}))
    others += [Experiment(*trial, trial[1].cadence, cadence_error) for trial in trials if len(trial[1])]
    return Study(
        "Activity and cadence (Dickerson and Xanthopoulos, 2023)",
        [
            "The published figures are accuracy, and mean absolute error in steps or revolutions a minute.",
            "Most cadence labels are targets that the signal contradicts, so errors are also given where they agree.",
        ],
        Experiment(
            "Activity, 10 s windows",
            windows[10],
            classifiers,
            [ends, newcomer],
            {"random forest": "0.933", "dense": "0.985", "TCN": "0.977", "LSTM": "0.51"},
        ),
        others,
    )
