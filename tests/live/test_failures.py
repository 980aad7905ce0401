"""A tracker that raises errors."""

from live_scenes import KITCHEN

from radiotrack.live import engine


def test_a_tracker_that_keeps_failing_is_reported_once_and_until_it_recovers(bench, monkeypatch, caplog):
    def fail(*_, **__):
        raise EOFError("Ran out of input")

    client = bench.client()
    with monkeypatch.context() as broken:
        broken.setattr(engine, "feed", fail)
        bench.stay(KITCHEN, 30)
    health = client.get("/healthz")
    assert (health.status_code, health.json()) == (503, {"status": "tracker failing"})
    assert any("keeps failing" in each and "Ran out" in each for each in client.get("/page/status").json()["notices"])
    assert len([record for record in caplog.records if record.exc_info]) == 1
    bench.stay(KITCHEN, 3)
    assert client.get("/healthz").status_code == 200
    assert not any("failing" in each for each in client.get("/page/status").json()["notices"])
