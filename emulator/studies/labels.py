"""The metrics that a run can yield, and what an axis calls them and the usual keys."""

import re

from emulator.studies.sessions import OF_SESSIONS, OF_VIEWERS, OWN
from emulator.views.charts.style import shortened

LISTED_FILES = 10

METRICS = {
    "delay_mean_s": "Mean delay",
    "delay_p50_s": "Median delay",
    "delay_p90_s": "p90 delay",
    "delay_p95_s": "p95 delay",
    "delay_p99_s": "p99 delay",
    "delay_max_s": "Longest delay",
    "on_target_ratio": "Share on target",
    "hit_ratio": "Hit ratio",
    "byte_hit_ratio": "Byte hit ratio",
    "offload_ratio": "Offload ratio",
    "byte_offload_ratio": "Byte offload ratio",
    "cold_miss_ratio": "Misses in caches still filling",
    "joint_ratio": "Share sent jointly",
    "local_hit_ratio": "Local hit ratio",
    "global_hit_ratio": "Global hit ratio",
    "jt_opportunity_ratio": "Share of rounds that could be joint",
    "control_s": "Time in control messages",
    "queue_s": "Time in queues",
    "fetch_s": "Time fetching",
    "radio_s": "Time on the radio",
    "transport_s": "Time in handshakes and slow start",
    "first_byte_s": "Time to the first byte",
    "requests": "Requests",
    "completed": "Completed requests",
    "failed": "Failed requests",
    "hits": "Hits",
    "expired": "Stale copies dropped",
    "prefetches_used": "Prefetches used",
    "prefetches_wasted": "Prefetches wasted",
    "retransmissions": "Retransmissions",
    "handovers": "Handovers",
    "sinr_p5_db": "p5 SINR (dB)",
    "sinr_p50_db": "Median SINR (dB)",
    "sinr_p95_db": "p95 SINR (dB)",
    "backhaul_bytes": "Bytes on the backhaul",
    "messages": "Messages",
    "density": "Helpers in range of a user",
    "duration_s": "Emulated time",
    "overloaded": "Share of runs overloaded",
    "placement_distance": "Cosine distance to the placement",
    "lower_bound_s": "Lower bound",
    "uncached_delay_s": "Delay without caches",
    "feasible": "Share of placements that fit",
    "copies": "Copies cached",
    "files": "Files cached",
    "full_diversity_s": "Full diversity above",
    "full_replication_s": "Full replication below",
    **{f"packets_of_file_{file}": f"File {file}" for file in range(1, LISTED_FILES + 1)},
    "sum_se": "Sum spectral efficiency (bit/s/Hz)",
    "max_interference": "Most interference",
    "infeasible_ratio": "Share of draws infeasible",
    **{name: source.label for name, source in (OF_VIEWERS | OF_SESSIONS).items()},
}

KEYS = {
    "backhaul.cloud": "Node of the origin",
    "backhaul.latency": "Backhaul latency",
    "cache.capacity": "Cache capacity",
    "cache.policy": "Policy",
    "cache.q": "q",
    "cache.window": "Window (requests)",
    "catalog.files": "Files in the catalogue",
    "catalog.size_spread": "Spread of sizes",
    "fronthaul.snr": "Fronthaul SNR",
    "mimo.antennas": "Antennas",
    "mimo.interference_limit": "Interference limit",
    "mimo.power": "Average SNR",
    "mimo.primary_power": "Primary power",
    "mobility.hysteresis": "Handover hysteresis",
    "mobility.interruption": "Handover interruption",
    "mobility.time_to_trigger": "Time to trigger",
    "radio.antenna": "Antenna pattern",
    "radio.azimuth": "Azimuth of the first sector",
    "radio.background_load": "Background load",
    "radio.downtilt": "Downtilt",
    "radio.elements": "Antenna elements",
    "radio.indoor": "Share of users indoors",
    "radio.interference": "Interference",
    "radio.sectors": "Sectors per site",
    "radio.snr": "SNR",
    "radio.snr_spread": "Spread of the SNR",
    "radio.snr_spread_linear": "Spread of the SNR / its mean",
    "topology.density": "Helpers per user",
    "topology.min_distance": "Least distance to a site",
    "video.abr": "ABR rule",
    "video.bitrates": "Bitrates",
    "video.buffer": "Player's buffer",
    "video.length": "Length of a title",
    "video.movie": "Movie",
    "video.patience": "Viewer's patience",
    "video.segment": "Segment duration",
    "video.watch": "Mean time of watching",
    "workload.locality": "Locality",
    "workload.rate": "Request rate",
    "workload.regions": "Regions",
    "workload.requests": "Measured requests",
    "workload.settle": "Settling time",
    "workload.warmup": "Requests before measuring",
    "workload.zipf": "Zipf exponent",
}

_QUANTITIES = {
    "Bitrate": r"mean_bitrate_.*",
    "Time": r"(startup|stall|watch|session_duration)_.*",
    "Count in a session": r"(stalls|switches)(_p\d+)?|session_requests",
    "QoE": r"qoe.*",
    "Delay": r"(?!duration).*_s",
    "Ratio": r".*_ratio|overloaded|feasible|gave_up",
    "SINR (dB)": r"sinr_.*",
    "Packets cached": r"packets_.*",
    "Count": r"requests|completed|failed|hits|retransmissions|handovers|messages|copies|files"
    r"|prefetches_(used|wasted)",
}


def is_metric(name: str) -> bool:
    return name in METRICS or bool(OWN.fullmatch(name))


def is_signed(metric: str) -> bool:
    """Tell whether a metric's interval may reach below zero although its mean does not."""
    return metric.startswith("qoe") or bool(OWN.fullmatch(metric))


def label_of(metric: str) -> str:
    own = OWN.fullmatch(metric)
    return f"{own[1] or 'Mean'} {shortened(own[2])}" if own else METRICS[metric]


def quantity_of(metric: str) -> str:
    """Return what an axis calls a metric together with those that can share it."""
    if own := OWN.fullmatch(metric):
        return shortened(own[2])
    kinds = (name for name, pattern in _QUANTITIES.items() if re.fullmatch(pattern, metric))
    return next(kinds, METRICS[metric])
