import httpx

from tasks import dashboard


def test_a_fault_in_publishing_costs_no_cycle(run, monkeypatch, caplog):
    def refuse(*arguments):
        raise httpx.ConnectError("the server is away")

    monkeypatch.setattr(dashboard, "create_markdown_artifact", refuse)
    results = run("regional.enabled=false", "forecast.length_hours=0", cycles=1)
    assert len(results.cycles) == 1
    assert "the cycle is not shown in the dashboard" in caplog.text and "the server is away" in caplog.text
