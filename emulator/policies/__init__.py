"""The built-in online policies. They use the public API alone, so any of them can be copied."""

from emulator.policies.arc import arc
from emulator.policies.belady import belady
from emulator.policies.classic import fifo, lru, none, qlru, two_lru
from emulator.policies.delay_aware import qlru_dd, qlru_hs, two_lru_dd
from emulator.policies.frequency import lfu, sg_clock, sg_lru, wlfu, wlfu_ne
from emulator.policies.gdsize import gdsize
from emulator.policies.lazy import lru_one, qlru_lazy, two_lru_lazy
from emulator.policies.random_eviction import random
from emulator.policies.s3_fifo import s3_fifo
from emulator.policies.sieve import sieve

POLICIES = {
    "none": none,
    "lru": lru,
    "lru-all": lru,
    "fifo": fifo,
    "random": random,
    "qlru": qlru,
    "2lru": two_lru,
    "arc": arc,
    "s3-fifo": s3_fifo,
    "sieve": sieve,
    "gdsize": gdsize,
    "lru-one": lru_one,
    "qlru-lazy": qlru_lazy,
    "2lru-lazy": two_lru_lazy,
    "qlru-dd": qlru_dd,
    "2lru-dd": two_lru_dd,
    "qlru-hs": qlru_hs,
    "lfu": lfu,
    "wlfu": wlfu,
    "wlfu-ne": wlfu_ne,
    "sg-lru": sg_lru,
    "sg-clock": sg_clock,
    "belady": belady,
}
