from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
import trustme

from tests.phones import (
    START_S,
    Phone,
    batches,
    bearer,
    frames_until_closed,
    readings_from_file,
    refused,
    succeeded,
    walk,
)
from tests.processes import free_port, program, wait_until

SLOTS = 16_384


@pytest.fixture
def cluster(start_redis):
    bus_ports = [free_port() for _ in range(3)]
    options = ("--cluster-enabled", "yes", "--appendonly", "yes", "--appendfsync", "always")
    nodes = [start_redis(*options, "--cluster-port", port, binary=program("redis-server")) for port in bus_ports]
    for node, (first, end) in zip(nodes, pairwise((0, SLOTS // 3, 2 * SLOTS // 3, SLOTS)), strict=True):
        node.command("CLUSTER", "ADDSLOTSRANGE", first, end - 1)
        node.command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, bus_ports[0])
    wait_until(lambda: all(b"cluster_state:ok" in node.command("CLUSTER", "INFO") for node in nodes), "the cluster")
    return nodes


def test_a_three_node_cluster_serves_sessions_days_viewers_and_erasure(cluster, start_service):
    one, other = (start_service(redis_url=node.url, api_keys="key") for node in cluster[:2])
    users = [f"user-{number}" for number in range(12)]

    def live_a_day(user_id):
        device = bearer(succeeded(one.http.post(f"/v1/users/{user_id}/tokens"))["token"])
        phone = Phone(one, device)
        with phone.socket() as viewer:
            phone.service = other
            for body in batches(walk()):
                phone.send(body)
            phone.close()
            seen = [reading for frame in frames_until_closed(viewer) for reading in frame["readings"]]
        assert seen == readings_from_file(walk())
        Phone(other, device).record(walk(30, start_s=START_S + 10))
        assert succeeded(one.http.get(f"/v1/users/{user_id}/days/2026-09-21"))["recorded_s"] == 40

    with ThreadPoolExecutor(len(users)) as threads:
        list(threads.map(live_a_day, users))
    assert all(node.command("KEYS", "*:readings:*") for node in cluster)

    phones = [Phone(one, user_id=user_id) for user_id in users]
    cluster[2].stop()
    cluster[2].start()
    for body in batches(walk(), step_s=5):
        for phone in phones:
            phone.send_until_acknowledged(body)
    assert len(succeeded(other.http.get("/v1/sessions"))["sessions"]) == len(users)
    assert {phone.close()["summary"]["recorded_s"] for phone in phones} == {20}

    for user_id in users:
        succeeded(other.http.delete(f"/v1/users/{user_id}"))
    assert not any(node.command("KEYS", "sw:{*") for node in cluster)


def test_tls_and_a_password_work_and_are_checked(start_redis, start_service, tmp_path):
    authority, pem, ca_pem = trustme.CA(), tmp_path / "server.pem", tmp_path / "ca.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.cert_pem.write_to_path(ca_pem)
    port = free_port()
    tls = ("--tls-port", port, "--tls-cert-file", pem, "--tls-key-file", pem, "--tls-auth-clients", "no")
    start_redis(*tls, "--requirepass", "p@ss/word", binary=program("redis-server"))

    good = f"rediss://:p%40ss%2Fword@127.0.0.1:{port}?ssl_ca_certs={ca_pem}"
    phone = Phone(start_service(redis_url=good, workers=2))
    phone.record(walk())
    assert phone.readings() == readings_from_file(walk())

    for bad in (good.replace("word", "weird"), good.partition("?")[0]):
        service = start_service(redis_url=bad, ready_path="/healthz")
        refused(service.http.get("/readyz"), 503, "store_unavailable")
        assert "Redis is unavailable" in service.log.read_text()
        assert "p@ss" not in service.log.read_text().replace("%40", "@")
