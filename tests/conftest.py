import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def _outside_folder(variable, default_name, what):
    folder = Path(os.environ.get(variable) or Path(__file__).resolve().parents[2] / "shared" / default_name)
    if not folder.is_dir():
        pytest.skip(f"needs {what}, which is not ours to ship: set {variable} to its folder")
    return folder


@pytest.fixture(scope="session")
def corpus_dir():
    return _outside_folder("STRIDEWISE_TEST_CORPUS", "data", "the corpus of public recordings")


@pytest.fixture(scope="session")
def exports_dir():
    return _outside_folder("STRIDEWISE_TEST_EXPORTS", "native", "the set of real app exports")
