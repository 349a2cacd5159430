import csv
import json
import os
import subprocess

import pytest

from tests.formats.making import ACCEL, PLAIN, G, T, batch, table
from tests.processes import STRIDEWISE, clean_environment


def test_json_is_the_body_that_the_service_gives(stridewise, service, walk_and_run):
    body = service.http.post("/v1/analyze?window_s=10", content=walk_and_run.read_bytes()).text
    assert stridewise("analyze", walk_and_run, "--json", "--window", 10) == (0, body + "\n")


def test_the_table_shows_activities_cadence_and_missing_time(stridewise, walk_and_run):
    summary = json.loads(stridewise("analyze", walk_and_run, "--json")[1])["summary"]
    lines = [" ".join(line.split()) for line in stridewise("analyze", walk_and_run)[1].splitlines()]
    running = summary["activities"]["running"]
    assert lines[0] == "walk and run.swb"
    assert any(line.startswith("running") and f"{running['mean_cadence']} spm" in line for line in lines)
    assert f"Steps {summary['steps']}" in lines
    assert "Missing 3 s" in lines


def test_csv_and_html_are_written_beside_the_json(stridewise, walk_and_run, tmp_path):
    _, out = stridewise("analyze", walk_and_run, "--json", "--csv", tmp_path / "a.csv", "--html", tmp_path / "a.html")
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    expected = [(reading["start"], reading["activity"]) for reading in json.loads(out)["readings"]]
    assert [(int(row["start"]), row["activity"]) for row in rows] == expected
    assert "<h1>walk and run.swb</h1>" in (tmp_path / "a.html").read_text("utf-8")


def test_a_flag_outranks_the_environment_which_outranks_the_batch(stridewise, tmp_path, monkeypatch):
    def window_s(*flags):
        return json.loads(stridewise("analyze", tmp_path / "a.json", "--json", *flags)[1])["window_s"]

    (tmp_path / "a.json").write_text(batch(window_s=20))
    assert window_s() == 20
    monkeypatch.setenv("STRIDEWISE_WINDOW", "10")
    assert (window_s(), window_s("--window", 5)) == (10, 5)


def test_a_recognised_unit_is_a_warning_until_it_is_stated(stridewise, tmp_path):
    (tmp_path / "g.csv").write_text(table("time,ax,ay,az", T, ACCEL / G))
    assert "read as g" in stridewise("analyze", tmp_path / "g.csv")[1]
    assert "Warning" not in stridewise("analyze", tmp_path / "g.csv", "--accel-unit", "g")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nothing.csv"], "No such file"),
        (["walk.csv", "--model", "nothing"], "no model of that name"),
        (["walk.csv", "--models-dir", "nowhere"], "no such folder"),
        (["walk.csv", "--csv", "nowhere/out.csv"], "cannot be written"),
        (["walk.csv", "--csv", "./walk.csv"], "not the recording"),
    ],
)
def test_a_mistake_gets_its_cause_and_harms_nothing(stridewise, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "walk.csv").write_text(PLAIN)
    assert cause in stridewise("analyze", *arguments)[0]
    assert (tmp_path / "walk.csv").read_text() == PLAIN


def test_a_files_name_stays_text(stridewise, tmp_path):
    (path := tmp_path / "[bold]\x1b[2J:smile:.csv").write_text(PLAIN)
    assert stridewise("analyze", path)[1].startswith("[bold]?[2J:smile:.csv")


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/stdin")
def test_a_pipe_and_an_ascii_terminal_will_do():
    environment = clean_environment() | {"PYTHONIOENCODING": "ascii"}
    command = [STRIDEWISE, "analyze", "/dev/stdin"]
    result = subprocess.run(command, input=PLAIN.encode(), env=environment, capture_output=True, check=True)
    assert b"walking" in result.stdout
    assert b"?" not in result.stdout


@pytest.mark.parametrize(
    ("name", "activity", "unit", "cadences"),
    [
        ("phyphox/ios-comma-cycling.zip", "cycling", "rpm", (40, 110)),
        ("phyphox/android-comma-walking-20hz.zip", "walking", "spm", (90, 135)),
        # A stroll: its gyroscope shows a stride every 1.4 s.
        ("sensor-logger/android-walking.zip", "walking", "spm", (80, 92)),
    ],
)
def test_a_real_export_reads_as_what_was_recorded(stridewise, exports_dir, name, activity, unit, cadences):
    activities = json.loads(stridewise("analyze", exports_dir / name, "--json")[1])["summary"]["activities"]
    assert next(iter(activities)) == activity
    assert activities[activity]["cadence_unit"] == unit
    assert cadences[0] < activities[activity]["mean_cadence"] < cadences[1]
