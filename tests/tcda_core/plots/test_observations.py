import pandas as pd

from tcda_core.plots.observations import outcomes


def test_only_faults_count_as_rejections():
    rows = [
        ("ok", "ok", True, "used"),
        ("ok", "clipped", True, "down-weighted"),
        ("ok", "rejected: departure", False, "rejected online"),
        ("blacklisted", "rejected: offline", False, "rejected offline"),
        ("thinned", "rejected: offline", False, "set aside"),
        ("withheld", "rejected: offline", False, "set aside"),
        ("ok", "outside domain", False, "set aside"),
    ]
    feedback = pd.DataFrame(rows, columns=["offline_qc", "online_qc", "used", "expected"])
    assert list(outcomes(feedback)) == list(feedback["expected"])
