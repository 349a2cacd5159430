import numpy as np
import pytest

from tests.studies.corpora import windows_of
from training.datasets.wisdm import read_arff, read_raw
from training.studies.clusters import ClusterPrecision, ClusterVote, cluster_precision
from training.studies.features import FEATURES, Features
from training.studies.rhythm import FftPeak, ThighSwing


def features(values, rate_hz, *names):
    summary = Features(names).fit_transform(windows_of([values], rate_hz))
    return dict(zip(summary.channels, summary.values[0].tolist(), strict=True))


@pytest.mark.parametrize("rate_hz", [20, 50, 100])
def test_a_sine_has_its_known_features_at_any_rate(rate_hz):
    wave = 5 + 3 * np.cos(2 * np.pi * 2 * (np.arange(10 * rate_hz) / rate_hz - 0.1))
    expected = {
        "mean": 5,
        "median": np.median(wave),
        "min": 2,
        "max": 8,
        "std": 3 / np.sqrt(2),
        "variance": 4.5,
        "fft_max": 1.5,
    }
    expected |= {
        "dominant_frequency": 2,
        "spectral_centroid": 2,
        "peak_interval": 0.5,
        "absolute_difference": 6 / np.pi,
    }
    assert list(features([wave], rate_hz, *expected).values()) == pytest.approx(list(expected.values()), rel=0.02)


def test_slope_is_in_units_a_second():
    assert features([0.5 * np.arange(40)], 20, "slope") == {"ax slope": pytest.approx(10)}


def test_every_feature_of_a_motionless_or_very_short_window_is_finite():
    for points in (5, 200):
        assert np.isfinite(list(features(np.zeros((3, points)), 20, *FEATURES).values())).all()


def test_an_unknown_feature_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match=r"entropie.*spectral_entropy"):
        features(np.zeros((1, 20)), 20, "entropie")


def test_bins_and_means_match_the_wisdm_authors_own_table(exports_dir):
    folder = exports_dir / "wisdm" / "wisdm-dataset"
    _, accel = read_raw(folder / "raw/watch/accel/data_1600_accel_watch.txt")["walking"]
    theirs = read_arff(folder / "arff_files/watch/accel/data_1600_accel_watch.arff")
    expected = [theirs[f"{axis}{n}"][0] for axis in "XYZ" for n in range(10)]
    expected += [theirs[f"{axis}{kind}"][0] for kind in ("AVG", "ABSOLDEV") for axis in "XYZ"]
    ours = features(accel[:200].T, 20, "bins", "mean", "absolute_difference")
    assert list(ours.values()) == pytest.approx(expected, abs=1e-3)


def test_cluster_precision_is_the_mean_share_of_an_activity_in_its_windows_clusters():
    feature, codes = np.array([0, 0, 0, 0, 9, 9.0]), np.array([0, 0, 0, 1, 1, 1])
    assert cluster_precision(feature, codes, 2) == pytest.approx([3 / 4, (1 / 4 + 1 + 1) / 3])


def test_selection_keeps_the_feature_that_tells_activities_apart_and_clusters_vote_by_it():
    activity = np.repeat(["sitting", "walking"], 50)
    values = np.random.default_rng(0).normal(size=(100, 4))
    values[activity == "walking", 2] += 20
    table = windows_of(values, channels=("a", "b", "telling", "d"), activity=activity)
    kept = ClusterPrecision(per_activity=1, clusters=4).fit(table, activity).transform(table)
    assert kept.channels == ("telling",)
    vote = ClusterVote((1, 2, 9)).fit(kept, activity)
    assert len(vote.centres_) == 2
    assert (vote.predict(kept) == activity).all()


def test_the_spectrum_gives_steps_on_foot_and_revolutions_on_a_bicycle(windows):
    moving = windows[np.isfinite(windows.cadence)]
    errors = np.abs(ThighSwing().fit(moving, moving.cadence).predict(moving) - moving.cadence)
    assert np.median(errors) < 2
    running = moving[moving.activity == "running"]
    assert FftPeak().fit(running, running.cadence).predict(running) == pytest.approx(running.cadence, abs=10)
