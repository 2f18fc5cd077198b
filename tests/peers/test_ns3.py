import numpy as np
import pytest

from tests.peers.ns3 import Download, downloads_in, our_ms
from tests.tools import shared_data

# From ns-3 3.44, with CUBIC over one link that loses nothing.
QUOTED = [
    Download(5, 10, 2_000, 13.79),
    Download(5, 10, 1_000_000, 1670.12),
    Download(20, 40, 15_000, 80.96),
    Download(20, 40, 100_000, 144.84),
    Download(100, 120, 1_000_000, 848.05),
    Download(100, 120, 10_000_000, 1638.13),
]


def errors(folder, downloads, slow_link, has_cache):
    ours = [our_ms(folder, download, slow_link, has_cache) for download in downloads]
    return abs(np.divide(ours, [download.request_to_last_byte_ms for download in downloads]) - 1)


def test_some_downloads_from_the_cloud_over_a_slow_radio(tmp_path):
    assert errors(tmp_path, QUOTED, "radio", False).max() < 0.05


@pytest.mark.parametrize(("slow_link", "has_cache"), [("radio", True), ("backhaul", False)])
def test_the_main_set(tmp_path, slow_link, has_cache):
    downloads = downloads_in(shared_data("tcp-ns3.csv"), "main")
    found = errors(tmp_path, downloads, slow_link, has_cache)
    assert len(found) == 45 and np.median(found) < 0.01 and found.max() < 0.05


def test_a_rate_that_changes_under_way(tmp_path):
    downloads = downloads_in(shared_data("tcp-ns3.csv"), "rate-change")
    found = errors(tmp_path, downloads, "radio", True)
    assert len(found) == 16 and found.max() < 0.1
