"""The compose file, and its topology as local processes with the shipped configuration."""

import os
import signal
import ssl
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import yaml

from tests.phones import Phone, batch, batches, bearer, exchange, readings_from_file, succeeded, walk
from tests.processes import REDIS_CONFIG, free_port, program, wait_until

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"
KEY = "operator-key-for-this-test"


def test_the_compose_file_fits_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_only_the_proxy_is_published_and_it_knows_every_replica():
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["caddy"]
    assert all("healthcheck" in service and "restart" in service for service in services.values())
    replicas = [f"{name}:8000" for name, service in services.items() if "build" in service]
    assert services["caddy"]["environment"]["REPLICAS"].split() == replicas


@pytest.fixture
def stack(start_redis, start_service, tmp_path):
    redis = start_redis("--requirepass", "password", binary=program("redis-server"), config=REDIS_CONFIG)
    replicas = [start_service(redis_url=redis.url.replace("//", "//:password@"), api_keys=KEY) for _ in range(2)]
    port, log = free_port(), tmp_path / "caddy.log"
    environment = os.environ | {
        "DOMAIN": "localhost",
        "BIND_ADDRESS": "127.0.0.1",
        "HTTP_PORT": str(free_port()),
        "HTTPS_PORT": str(port),
        "REPLICAS": " ".join(f"127.0.0.1:{replica.port}" for replica in replicas),
        "XDG_DATA_HOME": str(tmp_path),
        "XDG_CONFIG_HOME": str(tmp_path),
    }
    command = [program("caddy"), "run", "--config", ROOT / "docker" / "Caddyfile"]
    with log.open("w") as output, subprocess.Popen(command, env=environment, stdout=output, stderr=output) as caddy:
        try:
            wait_until(lambda: "certificate obtained successfully" in log.read_text(), "Caddy's certificate")
            trust = ssl.create_default_context(cafile=tmp_path / "caddy/pki/authorities/local/root.crt")
            url = f"https://localhost:{port}"
            with httpx.Client(base_url=url, headers=bearer(KEY), verify=trust, timeout=60, trust_env=False) as http:
                wait_until(lambda: http.get("/readyz").is_success)
                ws_url = url.replace("https", "wss")
                yield SimpleNamespace(http=http, ws_url=ws_url, trust=trust, log=log, replicas=replicas, redis=redis)
        finally:
            caddy.kill()


def test_the_stack_balances_over_https_survives_its_parts_and_logs_no_token(stack):
    token = succeeded(stack.http.post("/v1/users/me/tokens"))["token"]
    assert succeeded(stack.http.post("/v1/users/me/connect"))["page_url"].startswith("https://localhost:")
    for _ in range(20):
        Phone(stack).send(batch(walk(1)))
    assert all(replica.metric("stridewise_accepted_samples_total") for replica in stack.replicas)

    phone, bodies = Phone(stack, bearer(token)), batches(walk(30))
    with phone.socket(f"?token={token}", additional_headers={}, ssl=stack.trust) as socket:
        for body in bodies[:10]:
            assert exchange(socket, body)["accepted"] == 50
    stack.replicas[0].stop(signal.SIGKILL)
    for body in bodies[10:20]:
        phone.send_until_acknowledged(body)
    stack.redis.stop()
    stack.redis.start()
    for body in bodies[20:]:
        phone.send_until_acknowledged(body)
    phone.close()
    assert phone.readings() == readings_from_file(walk(30))

    stack.replicas[1].stop()
    assert stack.http.post("/v1/ingest/phyphox", params={"token": token}).status_code in (502, 503)
    wait_until(lambda: "http.log.error" in stack.log.read_text(), "the proxy to log the failure")
    for log in (stack.log, *(replica.log for replica in stack.replicas)):
        assert token not in log.read_text()
        assert KEY not in log.read_text()
