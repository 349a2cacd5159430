from dataclasses import replace

import numpy as np
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from tests.studies.corpora import windows_of
from training.studies.features import Features
from training.studies.turning import AS_WORN, MIRRORED, Turned, turned


def test_a_mirror_negates_acceleration_across_it_and_rotation_within_it(windows):
    mirrored = turned(windows, MIRRORED, 0, np.random.default_rng(0))
    np.testing.assert_allclose(mirrored, windows.values * np.c_[[-1, 1, 1, 1, -1, -1]])


def test_a_tilt_turns_both_sensors_together(windows):
    def agreement(values):
        return (values[:, :3] * values[:, 3:]).sum(axis=1)

    tilted = turned(windows, AS_WORN, 15, np.random.default_rng(0))
    assert np.abs(tilted - windows.values).max() > 1
    np.testing.assert_allclose(agreement(tilted), agreement(windows.values), atol=1e-3)


def test_mirrored_copies_teach_a_method_the_other_wrist():
    right = windows_of(np.array([[9, 0, 0], [0, 0, 9]])[..., None].repeat(8, 2), activity=["walking", "typing"])
    left = replace(right, values=right.values * np.c_[[-1, 1, 1]])
    nearest = make_pipeline(Features(("mean",)), KNeighborsClassifier(1))
    assert nearest.fit(right, right.activity).score(left, left.activity) == 0.5
    assert Turned(nearest, (MIRRORED,), 0).fit(right, right.activity).score(left, left.activity) == 1
