import pytest
from hypothesis import HealthCheck, settings

from tests.tools import write_csv

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Keep the names of cases short, and the same in every process.

    Parallel workers must collect the same names, and an archive's bytes hold the time it was made.
    """
    if isinstance(val, bytes):
        return argname
    if isinstance(val, str):
        return val[:40].encode("unicode_escape").decode()
    return None


@pytest.fixture
def small(tmp_path):
    """Return a function that gives the settings of a network small enough to work by hand.

    `helpers` sites stand at one point, with one user. `trace` has rows of time, file and perhaps
    size, and `holds` has pairs of a helper and a file that it holds for good.
    """

    def settings(trace, helpers=1, holds=None):
        sites = [(f"bs{number}", 0, 0) for number in range(1, helpers + 1)]
        header = ",".join(["time", "file", "size"][: len(trace[0])])
        chosen = {
            "topology.sites": write_csv(tmp_path / "sites.csv", "id,x,y", sites),
            "topology.users": 1,
            "workload.path": write_csv(tmp_path / "trace.csv", header, trace),
            "cache.policy": "static" if holds else "none",
        }
        if holds:
            chosen["cache.placement"] = write_csv(tmp_path / "placement.csv", "helper,file", holds)
        return chosen

    return settings
