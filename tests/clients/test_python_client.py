"""The Python client, run as it stands in the docs."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.web.motion import as_csv, simulated_batch
from tests.web.relay import Relay

PAGE = Path(__file__).resolve().parents[2] / "docs" / "clients" / "python.md"
WALK = simulated_batch([("walking", 30, 112)], 1_790_000_000)


def upload(folder, url, batch, token=""):
    (code,) = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    (file := folder / "walk.csv").write_text(as_csv(batch))
    environment = os.environ | {"TOKEN": token, "no_proxy": "127.0.0.1"}
    return subprocess.run([sys.executable, "-c", code, url, file], env=environment, capture_output=True, text=True)


def test_it_prints_the_readings_of_the_file(service, tmp_path):
    analysis = service.http.post("/v1/analyze", json=WALK).json()
    *lines, total = upload(tmp_path, service.url, WALK).stdout.splitlines()
    assert [line.split()[:2] for line in lines] == [[str(r["start"]), r["activity"]] for r in analysis["readings"]]
    assert total == f"{analysis['summary']['steps']} steps in 30 s"


def test_lost_answers_cost_no_step_and_add_none(service, tmp_path):
    token = service.http.post("/v1/users/python/tokens").json()["token"]
    with Relay(service.port) as relay:
        relay.answers_to_lose = 3
        assert upload(tmp_path, relay.url, WALK, token).returncode == 0
    assert relay.answers_to_lose == 0
    day = service.http.get("/v1/users/python/days/2026-09-21").json()
    assert (day["recorded_s"], day["steps"]) == (
        30,
        service.http.post("/v1/analyze", json=WALK).json()["summary"]["steps"],
    )


def test_a_refusal_is_shown_and_not_retried(service, tmp_path):
    result = upload(tmp_path, service.url, simulated_batch([("still", 5, None)]))
    assert result.returncode == 1
    assert "time_since_boot" in result.stderr
