"""The metrics of sessions in a sweep."""

import numpy as np
import pytest

import emulator
from emulator.cli.sweep import _rows
from emulator.studies.drawing import sweep_charts
from emulator.studies.schema import PlotConfig
from emulator.studies.study import load_study
from tests.studies.tools import run_in_this_process

SMALL = {
    "cache": {"policy": "lru"},
    "catalog": {"files": 10},
    "topology": {"users": 5},
    "workload": {"requests": 5, "warmup": 0, "rate": "0.01 /s"},
}


class Reader(emulator.UE):
    def session(self, request):
        yield self.env.timeout(3)
        return {"hit_ratio": request.number, "note": "text"}


@pytest.fixture(autouse=True)
def _in_this_process(monkeypatch):
    run_in_this_process(monkeypatch)


def test_a_sweep_over_video_shows_what_viewers_saw(tmp_path):
    study = SMALL | {
        "cache": {"policy": "lru", "capacity": "1 kB"},
        "video": {"length": "20 s"},
        "radio": {"snr": "0 dB"},
        "backhaul": {"latency": "50 ms"},
        "delivery": {"rule": "single"},
        "sweep": {"vary": {"radio.bandwidth": ["0.25 MHz", "2 MHz"]}},
    }
    swept = emulator.sweep(study, out=tmp_path / "sweep")
    slow, fast = swept.points.to_dict("records")
    # A segment of 4 s at 300 kbit/s takes 4.85 s, so each but the first comes 0.85 s late.
    expected = {"startup_s": 4.85, "stalls": 4, "stall_s": 3.4, "stall_p99_s": 3.4, "gave_up": 0}
    expected |= {"mean_bitrate_bit_per_s": 3e5, "switches": 0, "qoe": 0.3 - 4.3 * 3.4 / 5}
    expected |= {"session_duration_s": 4.85 + 20 + 3.4, "session_requests": 5}
    assert {name: slow[name] for name in expected} == pytest.approx(expected)

    line = next(_rows(swept.points, swept.runs))[1]
    assert line.startswith("mean start-up 4.85 s, mean stall time 3.4 s, mean bitrate 300 kbit/s")
    page = (swept.folder / "report.html").read_text("utf-8")
    assert '<th class="number">Mean QoE</th>' in page
    assert "<h3>Mean stall time</h3>" in page
    assert "stall_s" in swept._repr_html_()

    metrics = ["mean_bitrate_bit_per_s", "mean_bitrate_p10_bit_per_s", "stall_s", "delay_mean_s"]
    charts = sweep_charts(swept.runs, [PlotConfig(x="radio.bandwidth", y=metrics)])
    bitrates, *others = charts["figure"].panels
    assert [panel.y.title for panel in others] == ["Mean stall time (s)", "Mean delay (s)"]
    assert bitrates.y.title == "Bitrate (Mbit/s)"
    np.testing.assert_allclose(bitrates.marks[0].y, [0.3, fast["mean_bitrate_bit_per_s"] / 1e6])


def test_returned_values_are_metrics_that_hide_none_of_ours(tmp_path):
    study = SMALL | {"agents": {"ue": Reader}, "sweep": {"vary": {"seed": [1]}}}
    swept = emulator.sweep(study, out=tmp_path / "sweep")
    (point,) = swept.points.to_dict("records")
    assert (point["session.hit_ratio"], point["session_p90.hit_ratio"]) == (2, 4)
    assert np.isnan(point["hit_ratio"])  # no request was made
    assert not {"session.note", "startup_s"} & set(point)
    line = next(_rows(swept.points, swept.runs))[1]
    assert line == "mean session duration 3 s, mean hit_ratio 2.00"
    assert "session.hit_ratio by seed" in sweep_charts(swept.runs, [])
    study["sweep"]["plots"] = [{"x": "seed", "y": "session_p90.hit_ratio"}]
    assert load_study(study).plots
