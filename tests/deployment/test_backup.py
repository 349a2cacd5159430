"""The steps in docs/operations.md."""

import shutil
import subprocess

from tests.phones import Phone, batches, readings_from_file, walk
from tests.processes import REDIS_CONFIG, program


def restore(folder, snapshot):
    shutil.rmtree(folder / "appendonlydir")
    shutil.copy(snapshot, folder / "appendonly.aof")


def check_restoring(service, address, stop_restore_start):
    phone, bodies = Phone(service), batches(walk())
    for body in bodies[:10]:
        phone.send(body)
    snapshot = service.data_dir.parent / "backup.rdb"
    subprocess.run([program("redis-cli"), *address, "--rdb", snapshot], capture_output=True, check=True)
    phone.request("DELETE")
    stop_restore_start(snapshot)
    for body in bodies[10:]:
        phone.send_until_acknowledged(body)
    phone.close()
    assert phone.readings() == readings_from_file(walk())


def test_a_snapshot_restores_the_embedded_store(start_service):
    service = start_service()
    folder = service.data_dir / "store"
    address = ["-s", folder / "redis.sock"]
    check_restoring(service, address, lambda snapshot: (service.stop(), restore(folder, snapshot), service.start()))


def test_a_snapshot_restores_redis(start_service, start_redis):
    redis = start_redis(binary=program("redis-server"), config=REDIS_CONFIG)
    service, address = start_service(redis_url=redis.url), ["-p", str(redis.port)]
    check_restoring(service, address, lambda snapshot: (redis.stop(), restore(redis.folder, snapshot), redis.start()))
