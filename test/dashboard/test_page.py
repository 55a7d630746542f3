"""The dashboard's page and its server."""

import http.client
import re
import socket
from contextlib import ExitStack
from dataclasses import replace

import pytest

from multirate_id.dashboard import board as boards
from multirate_id.dashboard.board import Board, SensorRow
from multirate_id.dashboard.server import MOST_BROWSERS, Server
from multirate_id.dashboard.view import Site, verdict_of
from multirate_id.errors import SettingsError
from multirate_id.learning.progress import progress_of
from multirate_id.model.base_figures import FAULT, WARNING, Finding
from multirate_id.signals.names import by_topic
from multirate_id.status import Level, Status
from test.dashboard.browser import free_port, shown
from test.learning.drives import ordinary, sent

NODES = "/multirate_id", "/estimator"
NAME = "<img src=x onerror=alert(1)></script><b>速度"
WELL = {"model": Status(Level.OK, "The model is bounded.")}
PROBE = b"""<script>setTimeout(() => { document.title = JSON.stringify([
  document.images.length, document.documentElement.scrollWidth <= innerWidth,
  document.getElementById("lost").hidden]); }, 3500);</script>"""


@pytest.fixture
def board():
    (lessons, learner), board = ordinary(), Board()
    board.roles = learner.store.roles
    board.progress = progress_of(learner.result.base, board.roles)
    board.listen_to(by_topic(tuple(board.roles.values())))
    for _, lesson in lessons:
        board.revise(lesson.result)
    for time, source, message in sent(20.0):
        board.add(f"/{source}", message, time)
    board.advance(time)
    for node in NODES:
        board.report(node, WELL)
    return board


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def start(site, address="127.0.0.1", **options):
            stack.callback(Server(site, address, port := free_port(), **options).close)
            return port

        yield start


def get(port, path, host=None, method="GET"):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request(method, path, headers={"Host": host} if host else {})
    reply = connection.getresponse()
    return reply.status, reply.read().decode()


def test_each_state_has_its_verdict(board, monkeypatch):
    def title():
        return verdict_of(board.snapshot(), *NODES).title

    def having(finding):
        board.revise(replace(result, base=replace(result.base, findings=(finding,))))
        return title()

    result = board.result
    assert title() == "All is well"
    assert having(Finding("robot_changed", WARNING, "")) == "The robot has changed"
    assert having(Finding("gyro_bias", WARNING, "")) == "1 thing to mend"
    assert having(Finding("gyro_scale", FAULT, "")) == "Something is wrong"
    board.revise(None)
    assert title() == "Learning"
    board.report(NODES[1], {"odometry": Status(Level.WARN, "/imu is silent.")})
    assert verdict_of(board.snapshot(), *NODES).lines == ["/imu is silent."]
    monkeypatch.setattr(boards, "GONE_AFTER", -1.0)
    assert title() == "The nodes have gone"
    assert verdict_of(Board().snapshot(), *NODES).title == "No nodes yet"


@pytest.mark.parametrize("is_gone", [False, True])
def test_a_phone_shows_it_with_names_as_text(board, serve, tmp_path, is_gone):
    board.sensors = [SensorRow(NAME, "gyro", Status(Level.WARN, NAME), 50.0, 0.01)]
    site, asked = Site(board, NODES), []

    def probed(path):
        asked.append(path)
        if path == "/":
            return site(path)[0], site(path)[1] + PROBE
        return None if is_gone else site(path)

    page = shown(f"http://127.0.0.1:{serve(probed)}/", tmp_path, "window-size=390,800")
    assert re.search("<title>(.*?)</title>", page)[1] == f"[0,true,{str(not is_gone).lower()}]"
    assert {*asked} == {"/", "/live"} and asked.count("/live") > 1
    assert "&lt;img src=x" in page and page.count("<figure>") > 8


def test_it_serves_its_own_files_only_to_its_own_names(board, serve):
    port = serve(Site(board, NODES), hosts=["robot.lan"])
    assert "velocity_smoother" in get(port, "/nav2.yaml")[1]
    assert "The response to a step" in get(port, "/report.html")[1]
    for path in ("/page.html", "/../package.xml", "/%2e%2e/LICENSE", "/view.py", "/x.yaml"):
        assert get(port, path)[0] == 404
    hosts = {"localhost:1": 200, "[::1]": 200, "ROBOT.lan:80": 200, "other.example": 403}
    hosts |= {"127.0.0.1.other.example": 403, "192.0.2.1": 403, "[": 403}
    assert {host: get(port, "/model.json", host)[0] for host in hosts} == hosts
    assert get(port, "/", method="POST")[0] == 501
    with pytest.raises(SettingsError, match="another 'port'"):
        Server(Site(board, NODES), "127.0.0.1", port)


def test_browsers_that_stall_block_neither_the_node_nor_another(board, serve):
    port = serve(Site(board, NODES))
    with ExitStack() as stack:
        for _ in range(MOST_BROWSERS - 1):
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(b"GET /")
        board.report(NODES[0], WELL)
        assert get(port, "/live")[0] == 200


def test_what_it_keeps_is_bounded(board):
    _, source, message = next(each for each in sent(1.0) if each.source == "imu")
    for k in range(20_000):
        board.add(f"/{source}", message, board.now + k)
    assert len(board.snapshot().streams["/imu"].received) < 400
    results = [lesson.result for _, lesson in ordinary()[0]]
    for result in 100 * results:
        board.revise(result)
    assert len(board.snapshot().revisions) == boards.MOST_REVISIONS
