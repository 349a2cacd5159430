from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from tests.formats.making import ACCEL, GYRO, UNIX_S, T, assert_is_the_walk, read, refusal, table


def with_times(times, name="time"):
    return table(f"{name},ax,ay,az,gx,gy,gz", times, ACCEL, GYRO)


def written(spell, start_s=UNIX_S):
    return [spell(datetime.fromtimestamp(start_s, UTC) + timedelta(seconds=t)) for t in T]


@pytest.mark.parametrize("per_second", [1, 1e3, 1e6, 1e9])
def test_unix_times_are_recognised_by_size(per_second):
    assert_is_the_walk(read(with_times((T + UNIX_S) * per_second)), T + UNIX_S)


@pytest.mark.parametrize(("per_second", "start_s"), [(1e3, 0), (1e6, 0), (1e9, 0), (1e9, 1790), (1e6, 1790)])
def test_times_from_zero_or_from_boot_are_recognised_by_their_steps(per_second, start_s):
    assert_is_the_walk(read(with_times((T + start_s) * per_second)), T + start_s, warnings=["time_unit_assumed"])


@pytest.mark.parametrize(
    ("name", "per_second"), [("t_ms", 1e3), ("Time (µs)", 1e6), ("timestampNanos", 1e9), ("Time (min)", 1 / 60)]
)
def test_a_unit_in_the_header_is_used(name, per_second):
    assert_is_the_walk(read(with_times(T * per_second, name)))


@pytest.mark.parametrize(
    "spell",
    [
        datetime.isoformat,
        lambda time: f"{time:%Y-%m-%dT%H:%M:%S.%f}Z",
        lambda time: f"{time:%Y-%m-%d %H:%M:%S.%f}"[:-3],
        lambda time: time.astimezone(timezone(timedelta(hours=5.5))).isoformat(timespec="milliseconds"),
        lambda time: time.astimezone(timezone(timedelta(hours=time.second // 25))).isoformat(timespec="milliseconds"),
        lambda time: f"{time - timedelta(hours=4):%Y-%m-%d %H:%M:%S.%f} -0400",
        lambda time: f"{time:%Y/%m/%d %H:%M:%S}:{time.microsecond // 1000}",
        lambda time: f'"{time:%d.%m.%Y %H:%M:%S,%f}"',
        lambda time: f"{time:%m/%d/%Y %I:%M:%S.%f %p}",
        lambda time: f"{time:%d-%b-%Y %H:%M:%S.%f}",
        lambda time: f"{time:%d %B %Y %H:%M:%S.%f}",
        lambda time: time.timestamp() / 86_400 + 25_569,
        lambda time: f'"{round(time.timestamp() * 1000):,}"',
    ],
)
def test_dates_are_read_as_people_write_them(spell):
    assert_is_the_walk(read(with_times(written(spell))), T + UNIX_S)


def test_a_date_that_could_be_read_two_ways_is_pointed_out():
    start_s = datetime(2026, 2, 1, tzinfo=UTC).timestamp()
    recording = read(with_times(written(lambda time: f"{time:%d/%m/%Y %H:%M:%S.%f}", start_s)))
    assert_is_the_walk(recording, T + start_s, warnings=["date_order_assumed"])


def test_impossible_dates_are_refused():
    assert refusal(with_times(written(lambda time: f"{time:%Y-13-%dT%H:%M:%S.%f}"))).code == "unreadable_values"


@pytest.mark.parametrize(("pattern", "start_s"), [("%H:%M:%S.%f", 86_395), ("%M:%S.%f", 3_595)])
def test_a_clock_that_turns_over_keeps_counting(pattern, start_s):
    assert_is_the_walk(read(with_times(written(lambda time: time.strftime(pattern), start_s))), T + start_s)


def test_unix_time_is_preferred_unless_it_is_too_coarse():
    header = "elapsed,ax,ay,az,gx,gy,gz,timestamp"
    assert_is_the_walk(read(table(header, T, ACCEL, GYRO, T + UNIX_S)), T + UNIX_S)
    assert_is_the_walk(read(table(header, T, ACCEL, GYRO, np.floor(T + UNIX_S))))


def test_a_temperature_is_no_time():
    assert_is_the_walk(read(table("T,time,ax,ay,az,gx,gy,gz", 20 + T / 10, T, ACCEL, GYRO)))


def test_a_sensor_takes_the_times_that_share_its_prefix():
    motion = ",".join(f"motionRotationRate{axis}" for axis in "XYZ")
    header = f"loggingTime,accelerometerTimestamp,ax,ay,az,motionTimestamp,{motion}"
    assert_is_the_walk(read(table(header, T + UNIX_S, T, ACCEL, T, GYRO)))


@pytest.mark.parametrize("header", ["time_acc,ax,ay,az,time_gyro,gx,gy,gz", "Time (s),ax,ay,az,Time (s).1,gx,gy,gz"])
def test_each_sensor_keeps_its_own_times(header):
    samples = read(table(header, T, ACCEL, T + 0.007, GYRO)).samples
    assert (samples.accel.t_us[0], samples.gyro.t_us[0]) == (0, 7000)


def test_a_gyroscope_on_another_clock_is_left_out():
    recording = read(table("time_acc,ax,ay,az,time_gyro,gx,gy,gz", T, ACCEL, T + 5000, GYRO))
    assert_is_the_walk(recording, gyro=None, warnings=["gyro_ignored"])


ROWS = np.arange(len(T))


@pytest.mark.parametrize(
    "order",
    [ROWS[::-1], ROWS ^ 1, np.roll(ROWS, 200), np.tile(ROWS, 2), np.random.default_rng(0).permutation(ROWS)],
    ids=["reversed", "swapped", "rotated", "twice", "shuffled"],
)
def test_rows_are_put_in_time_order(order):
    recording = read(table("time,ax,ay,az,gx,gy,gz", T[order], ACCEL[order], GYRO[order]))
    assert_is_the_walk(recording, warnings=["samples_reordered"])


def test_two_recordings_end_to_end_are_not_shuffled_together():
    second = table("", T + 0.003, ACCEL[::-1], GYRO)
    assert refusal(with_times(T) + second).code == "several_recordings"


@pytest.mark.parametrize(
    ("times", "name", "code"),
    [
        (ROWS, "time", "rate_too_low"),
        (T * 10, "time", "rate_too_low"),
        (np.floor(T + UNIX_S), "time", "coarse_times"),
        (["1.79E+18"] * len(T), "time", "coarse_times"),
        (T, "time (ms)", "unknown_time_unit"),
        (T * 1e300, "time", "out_of_range"),
    ],
)
def test_unusable_times_are_refused_with_the_cause(times, name, code):
    assert refusal(with_times(times, name)).code == code


def test_times_rounded_to_three_digits_are_refused_or_pointed_out():
    def saved_again(repeats):
        times = [f"{row / 50:.2E}" for row in range(repeats * len(T))]
        return table("time,ax,ay,az", times, np.tile(ACCEL, (repeats, 1)))

    assert refusal(saved_again(10)).code == "coarse_times"
    assert [notice.code for notice in read(saved_again(5)).notices] == ["samples_skipped"]


def test_a_time_repeated_now_and_then_needs_no_warning():
    t = np.where(ROWS % 100 == 50, T - 0.02, T)
    is_kept = ROWS % 100 != 50
    assert_is_the_walk(read(with_times(t)), T[is_kept], ACCEL[is_kept], GYRO[is_kept])


def test_short_bursts_far_apart_keep_their_unit():
    t = T + 600 * (ROWS // 100)
    assert_is_the_walk(read(with_times(t)), t)
