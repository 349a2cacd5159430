"""Small simulated files in the layouts of the official downloads."""

import numpy as np

from tests.studies.corpora import recording


def motion(subject, activity, seconds, rate_hz):
    columns = recording("", subject, activity, seconds, rate_hz).columns
    return np.column_stack([columns[name] for name in ("ax", "ay", "az", "gx", "gy", "gz")]).astype(float)


def save(path, table, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, table, **{"fmt": "%.7e", **options})


def hapt(root):
    """Acceleration in g rises with the row number, so that a sample tells where it came from."""
    for name in ("exp01_user01", "exp03_user02"):
        save(root / "RawData" / f"acc_{name}.txt", np.arange(1, 301)[:, None] * [1, 0, 0])
        save(root / "RawData" / f"gyro_{name}.txt", np.full((300, 3), 0.5))
    (root / "RawData" / "labels.txt").write_text("1 1 5 10 150\n1 1 7 151 200\n3 2 6 1 300\n")
    return root


def uci_har(root):
    """Three walking windows that overlap, then one that does not, and one lying. Returns them, in g and rad/s."""
    walk, rest = motion("s01", "walking", 12, 50), motion("s01", "lying", 3, 50)
    windows = np.stack([walk[start : start + 128] for start in (0, 64, 128, 400)] + [rest[:128]])
    for part, person in (("train", 1), ("test", 2)):
        save(root / part / f"subject_{part}.txt", [person] * 5, fmt="%d")
        save(root / part / f"y_{part}.txt", [1, 1, 1, 1, 6], fmt="%d")
        for index, name in enumerate(f"{sensor}_{axis}" for sensor in ("total_acc", "body_gyro") for axis in "xyz"):
            save(root / part / "Inertial Signals" / f"{name}_{part}.txt", windows[:, :, index], newline="\r\n")
    return windows


def wisdm(root, people=(1600,)):
    """The gyroscope starts 0.1 s late and reads the time. A line is repeated, as in the real files."""
    for person in people:
        for sensor, delay_s in (("accel", 0), ("gyro", 0.1)):
            lines = []
            for code, activity, start_s in (("B", "running", 90_500), ("A", "walking", 90_000)):
                for row, values in enumerate(motion(f"s{person}", activity, 31, 20)):
                    t_s = row / 20 + delay_s
                    x, y, z = values[:3] if sensor == "accel" else (t_s, 0, 0)
                    lines.append(f"{person},{code},{round((start_s + t_s) * 1e9)},{x},{y},{z};")
            path = root / "raw" / "watch" / sensor / f"data_{person}_{sensor}_watch.txt"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("\n".join([lines[0], *lines]) + "\n")
        names = [f"{axis}{number}" for axis in "XYZ" for number in range(10)] + ["XMFCC0", "RESULTANT"]
        header = ["@relation person_activities_labeled", "", '@attribute "ACTIVITY" { A, B }']
        header += [*(f'@attribute "{name}" numeric' for name in names), f'@attribute "class" {{ {person} }}', "@data"]
        rows = [f"{code},{f'{level},' * 31}12.5,{person}" for code, level in (("A", 0.1), ("B", 0.3)) * 3]
        path = root / "arff_files" / "watch" / "accel" / f"data_{person}_accel_watch.arff"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(header + rows) + "\n")
    return root


def pamap2(root, people=(101,)):
    """Columns that hold no motion hold their own number. Heart rate comes at 10 Hz, and the wrist drops a few rows."""
    for person in people:
        parts = []
        for code, activity in ((0, "sitting"), (1, "lying"), (4, "walking"), (5, "running")):
            values = motion(f"s{person}", activity, 6, 100)
            part = np.tile(np.arange(54.0), (len(values), 1))
            part[:, 1], part[:, 2] = code, np.nan
            part[::10, 2] = 60 + 15 * code + person % 10
            for first in (3, 20, 37):
                part[:, first + 1 : first + 4], part[:, first + 7 : first + 10] = values[:, :3], values[:, 3:]
            part[100:103, 3:20] = np.nan
            parts.append(part)
        table = np.concatenate(parts)
        table[:, 0] = 8.38 + np.arange(len(table)) / 100
        path = root / "Protocol" / f"subject{person}.dat"
        save(path, table, fmt="%.6g")
        path.write_text(path.read_text().replace("nan", "NaN"))
    return root
