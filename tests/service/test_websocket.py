import json

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.phones import Phone, batch, batches, exchange, frames_until_closed, next_frame, readings_from_file, walk


def test_a_frame_gets_the_answer_that_http_gives(service):
    over_http = Phone(service)
    with Phone(service).socket() as socket:
        for body in batches(walk(8)):
            assert exchange(socket, body) == over_http.send(body)


def test_frames_sent_without_waiting_are_answered_in_order(service):
    with Phone(service).socket() as socket:
        for body in batches(walk()):
            socket.send(json.dumps(body))
        assert [next_frame(socket)["seq"] for _ in range(20)] == list(range(20))


def test_a_viewer_gets_every_new_reading_from_another_worker_and_then_the_close(service, start_service):
    phone, bodies = Phone(service), batches(walk(30))
    earlier = [reading for body in bodies[:10] for reading in phone.send(body)["readings"]]
    with phone.socket() as viewer:
        phone.service = start_service(redis_url=service.store_url)
        for body in bodies[10:]:
            phone.send(body)
        phone.close()
        seen = [reading for frame in frames_until_closed(viewer) for reading in frame["readings"]]
    assert earlier + seen == readings_from_file(walk(30))


def test_a_viewer_is_told_when_the_session_is_erased(service):
    phone = Phone(service)
    with phone.socket() as viewer:
        phone.request("DELETE")
        assert next_frame(viewer)["error"]["code"] == "unknown_session"
        with pytest.raises(ConnectionClosed):
            next_frame(viewer)


def test_a_binary_frame_that_is_not_packed_is_an_error_and_the_socket_stays_open(service):
    with Phone(service).socket() as socket:
        assert exchange(socket, b"\x00\x01")["error"]["code"] == "malformed_frame"
        assert exchange(socket, batch(walk(1)))["accepted"] == 50


def test_a_closed_session_gives_error_frames_and_no_new_sockets(service):
    phone, bodies = Phone(service), batches(walk(2))
    with phone.socket() as socket:
        exchange(socket, bodies[0])
        phone.close()
        assert exchange(socket, bodies[1])["error"]["code"] == "session_closed"
    with pytest.raises(InvalidStatus, match="409"), phone.socket():
        pass
