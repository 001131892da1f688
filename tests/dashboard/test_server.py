import json
import math
from dataclasses import replace
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from orchestrator.dashboard import access
from orchestrator.dashboard.access import TOKEN_VARIABLE, Door
from orchestrator.dashboard.documents import Documents
from orchestrator.errors import InputError
from orchestrator.spec.space import Space
from orchestrator.store import Database, Store

SQUARE = Space.from_bounds([(0, 1), (0, 1)])


def ask(address, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        response.text = response.read().decode()
    connection.close()
    return response


@pytest.fixture
def campaign(driver):
    return driver(SQUARE, {"y": {}}, lambda a, b: {"y": math.sin(3 * a) + b})


@pytest.mark.parametrize("path", ["/", "/api/overview", "/static/main.js", "/plotly.min.js"])
def test_a_foreign_host_header_is_refused(campaign, dashboard, path):
    address = dashboard(Documents(campaign.store, campaign.description))
    hosts = ["localhost:9", "127.0.0.1", "[::1]:80", "example.test", "127.0.0.1.example.test"]
    assert [ask(address, path, Host=host).status for host in hosts] == [200] * 3 + [403] * 2


def test_a_token_is_taken_from_the_address_a_cookie_or_a_header(campaign, dashboard, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "s;é c")
    address = dashboard(Documents(campaign.store, campaign.description))
    assert "token" not in address
    for path in ("/", "/api/overview", "/static/main.js", "/?token=wrong", "/elsewhere"):
        assert ask(address, path).status == 401
    cookie = ask(address, "/?token=s%3B%C3%A9%20c").getheader("Set-Cookie")
    assert "HttpOnly" in cookie
    assert ask(address, "/api/overview", Cookie=cookie.partition(";")[0]).status == 200
    assert ask(address, "/api/overview", Authorization="Bearer s;é c").status == 200


def test_beyond_loopback_a_token_is_made_up(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    monkeypatch.setattr(access, "_private", lambda sockets: False)  # the socket stays on loopback
    door = Door.open(port=0)
    with door.sockets[0]:
        assert door.address.endswith(f"/?token={door.token}")
    assert len(door.token) >= 32
    assert not door.admits("")


def test_a_taken_port_is_refused_unless_it_is_only_the_default(monkeypatch):
    first = Door.open(port=0)
    monkeypatch.setattr(access, "DEFAULT_PORT", first.port)
    second = Door.open()
    with first.sockets[0], second.sockets[0]:
        assert second.port != first.port
        with pytest.raises(InputError, match=f"port {first.port}.*--port"):
            Door.open(port=first.port)


def test_the_server_only_reads(campaign, dashboard, tmp_path):
    address = dashboard(Documents(campaign.store, campaign.description))
    assert json.loads(ask(address, "/api/overview").text)["state"] == "new"
    assert not list(tmp_path.iterdir())
    campaign.start().advance().vanish()
    before = (tmp_path / "store.db").read_bytes()
    for name in ("overview", "runs", "run/1", "level/1", "surface/1/0/0/1", "analysis/1/0"):
        assert ask(address, f"/api/{name}").status == 200
    for name in ("run/99", "level/2", "level/0", "slices/1/1", "surface/1/0/1/1", "history", "x/1"):
        assert ask(address, f"/api/{name}").status == 404
    assert ask(address, "/api/overview?campaign=other").status == 404
    assert ask(address, "/static/../server.py").status == 404
    assert ask(address, "/api/overview", "POST").status == 405
    assert (tmp_path / "store.db").read_bytes() == before


def test_a_damaged_store_is_named_and_hides_no_other(campaign, dashboard, tmp_path):
    (tmp_path / "damaged.db").write_text("not a database, but long enough to be read" * 9)
    damaged = Documents(Store(Database(tmp_path / "damaged.db"), "test"))
    address = dashboard(damaged, Documents(campaign.start().store))
    assert json.loads(ask(address, "/api/campaigns").text) == [
        {"label": "test", "state": "unreadable"},
        {"label": "test (2)", "state": "running"},
    ]
    assert "damaged.db: not a readable store" in ask(address, "/api/overview").text


def test_an_unchanged_campaign_is_not_read_again(campaign, monkeypatch):
    documents = Documents(campaign.start().store)
    assert documents.overview()["state"] == "running"
    campaign.vanish()
    monkeypatch.delattr(Store, "snapshot")
    assert documents.overview()["state"] == "interrupted"


def test_an_output_whose_last_fit_failed_shows_the_level_before(campaign):
    level = campaign.start().advance().level
    failed = level.summary["outputs"]["y"] | {"failure": "singular", "estimated_rmse": None}
    summary = level.summary | {"level": 2, "outputs": {"y": failed}}
    campaign.ledger.add_level(replace(level, summary=summary), "", 0.0)
    documents = Documents(campaign.store)
    [output] = documents.overview()["outputs"]
    assert (output["level"], output["failure"]) == (1, "singular")
    assert "singular" in json.loads(documents.get("slices/2/0"))["unavailable"]


def test_cuts_stay_inside_the_constraints(driver):
    space = Space.from_bounds([(0, 1)] * 3, ["x1 + x2 + x3 < 1"])
    campaign = driver(space, {"y": {}}, lambda a, b, c: {"y": a + 2 * b + c}).start().advance()
    cut = json.loads(Documents(campaign.store).get("surface/1/0/0/1"))
    assert sum(cut["anchor"]) < 1
    for b, row in zip(cut["y"], cut["mean"], strict=True):
        for a, mean in zip(cut["x"], row, strict=True):
            c = cut["anchor"][2]
            assert mean == (pytest.approx(a + 2 * b + c, abs=0.02) if a + b + c < 1 else None)


def test_a_postgresql_store_shows_campaigns_as_they_appear(campaign, dashboard, postgres):
    database = Database(postgres.new_database())
    address = dashboard(databases=[database])
    assert "latecomer" not in ask(address, "/api/campaigns").text
    campaign.store = Store(database, "latecomer")
    campaign.start().advance()
    assert json.loads(ask(address, "/api/overview?campaign=latecomer").text)["runs"]["done"] == 12
    assert len(json.loads(ask(address, "/api/slices/1/0?campaign=latecomer").text)["slices"]) == 2
    campaign.vanish()
    database.close()
