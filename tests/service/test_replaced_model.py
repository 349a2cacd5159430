import shutil
import subprocess
from pathlib import Path

import pytest

from tests.phones import START_S, Phone, batches, walk
from tests.processes import STRIDEWISE, clean_environment, free_port

SHIPPED = Path(__file__).parents[2] / "models"


def install(shipped_name, models_dir):
    """A shipped bundle under the name `mine`."""
    shutil.rmtree(models_dir / "mine", ignore_errors=True)
    shutil.copytree(SHIPPED / shipped_name, models_dir / "mine")


@pytest.mark.parametrize("replacement", ["lstm", "watch-daily", None])
def test_replacing_or_removing_a_model_under_an_open_session_loses_no_second(start_service, tmp_path, replacement):
    install("tcn", tmp_path)
    service = start_service(models_dir=tmp_path)
    phone, bodies = Phone(service, model="mine", window_s=10), batches(walk(40))
    before = [reading for body in bodies[:20] for reading in phone.send(body)["readings"]]

    service.stop()
    if replacement:
        install(replacement, tmp_path)
    else:
        shutil.rmtree(tmp_path / "mine")
    service.start()

    warnings = {warning["code"] for body in bodies[20:] for warning in phone.send(body)["warnings"]}
    assert warnings == (set() if replacement else {"model_missing"})
    phone.close()
    assert phone.readings()[: len(before)] == before
    assert [reading["start"] - START_S for reading in phone.readings()] == list(range(40))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_corrupt_bundle_stops_the_start_with_the_cause(tmp_path, workers):
    install("tcn", tmp_path / "models")
    graph = next((tmp_path / "models" / "mine").glob("*.onnx"))
    graph.write_bytes(graph.read_bytes()[:-1])
    environment = clean_environment(
        port=free_port(), data_dir=tmp_path, models_dir=tmp_path / "models", workers=workers
    )
    result = subprocess.run([STRIDEWISE, "serve"], env=environment, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "checksum" in result.stderr
    assert "Traceback" not in result.stderr
    assert "Stridewise is at" not in result.stdout
