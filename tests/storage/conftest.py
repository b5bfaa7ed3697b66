import uuid

import pytest

from storage.store import Store


@pytest.fixture(params=["disk", "s3"])
def store(request, tmp_path):
    root = str(tmp_path) if request.param == "disk" else request.getfixturevalue("s3")
    return Store(f"{root}/{uuid.uuid4().hex}")
