import os
from pathlib import Path

# One home, and so one Prefect server, for all the processes of a test run. The user's own is never touched.
os.environ["TCDA_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache" / "tcda-home")
for name in ("PREFECT_HOME", "PREFECT_API_URL"):
    os.environ.pop(name, None)

os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    DO_NOT_TRACK="1",
    OPENBLAS_NUM_THREADS="1",
    TCDA_MIRROR=os.path.join(os.environ["TCDA_HOME"], "no-mirror"),  # so that no test can reach a public archive
)

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402
from threadpoolctl import threadpool_limits  # noqa: E402

threadpool_limits(1)  # a pytest plugin may have loaded NumPy before the variable above was set
pytest.register_assert_rewrite("tests.flows.manual_checks")

from flows.runtime.server import configure  # noqa: E402

configure()

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real public files."""
    folder = Path(os.environ.get("TCDA_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        reason = f"the real data are not at {folder}; set TCDA_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def s3():
    """A loopback S3 server with the bucket `tcda`, which fsspec and child processes are pointed at."""
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    os.environ["AWS_ENDPOINT_URL"] = "http://{}:{}".format(*server.get_host_and_port())
    s3fs.S3FileSystem.clear_instance_cache()
    s3fs.S3FileSystem().mkdir("tcda")
    yield "s3://tcda"
    server.stop()
