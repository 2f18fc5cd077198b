"""What a delivery rule is told."""

from collections.abc import MutableSequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emulator.network.radio.idle_delay import LinkParameters, air_time
from emulator.network.radio.sinr import sinr_of
from emulator.support.hashing import uniform_from
from emulator.support.jit.records import Exposed, Record, method


class Offer(Exposed):
    """One helper's answer to an inquiry. A rule sets `sends` and `cost`, and only reads the rest.

    `load`, `queue`, `pending` and `fetch_queue_s` are 0 without sharing, and in the warm-up.
    """

    snr: float
    """The SNR of its link, as a linear ratio. Those of joint senders add up."""
    _received: float  # on its band, as `radio.sinr` has it
    _band_signal: float  # of the holders in its band, if there are several bands
    fetch_s: float
    """How long the helper would take to fetch the file on idle links, and 0 if it holds it."""
    overlap_s: float
    """With streaming, the part of that after the first byte, in which it can already send."""
    fetch_queue_s: float
    """How much longer it expects the fetch to take now, and infinity if its backhaul is down."""
    load: float
    """The share of the time in which its radio was busy, over about its last 200 inquiries."""
    cost: float
    """Seconds that the rule may note for the offer, for `explain` to show. It starts as NaN."""
    interference: float
    """What the UE measures of the other stations of this band as it chooses, like `snr` a ratio to
    the noise. Under `active`, it is 0 in the warm-up."""
    activity: float
    """The share of its own `snr` that the UE receives of it now: 1 while it interferes."""
    queue: int
    """The transfers at its radio."""
    pending: int
    """The requests for which it is still fetching, and which will need its radio."""
    packets: int
    """With `[harq]`, how much it has of a file that it does not hold whole."""
    helper: int
    """Its row in `result.helpers`."""
    site: int
    """The number of its site. A site's sectors hold the same files, and fetch a file once."""
    band: int
    """The number of its band. If the chosen span several, only the best band's send."""
    holds: bool
    """Whether it holds the file."""
    may_fetch: bool
    """Whether it lacks the file, and no other is better placed: by failed fetches, then packets."""
    has_failed: bool
    """Whether it could not bring the file, in an earlier attempt of this request."""
    candidate: bool
    """Whether it is the one of those that `delivery.fetcher` picks to fetch it."""
    sends: bool
    """Set it to choose the helper. One that lacks the file fetches it first."""
    _fetches: bool

    _writable_ = ("sends", "cost")

    @method
    def sinr(self, snr: float) -> float:
        """Return the SINR of senders in its band with this summed SNR. Only `full` lowers it."""
        return sinr_of(snr, self._received)


class Chosen(Record):
    """The offers that a rule has chosen, summed up."""

    senders: int
    holders: int  # among them
    fetchers: int
    sinr: float  # of those who have or get the whole file
    fetch_s: float  # of the slowest fetcher
    first_byte_s: float  # until all fetchers can send


class Selection(Record):
    """The offers for one request, and the rule to apply to them."""

    offers: MutableSequence[Offer]
    addresses: MutableSequence[int]  # of the offers
    able: MutableSequence[int]  # room for the places of those that may fetch
    helpers: int
    count: int
    draw: float  # uniform; it chooses the random fetcher
    chosen: Chosen
    draws: int  # that the rule has made
    rule_at: int  # the address of a `Callback`, or IN_PYTHON
    python_at: int  # for a rule in plain Python, the `id` of what runs it
    refuse_at: int  # and of what raises the error if it chooses nobody
    links: LinkParameters  # of the first helper
    links_of: MutableSequence[LinkParameters]  # each helper


class DeliveryRequest(Exposed):
    """The request whose senders a rule chooses."""

    file: int
    """The file's number, from 0."""
    size: int
    """Its bytes."""
    user: int
    """The user's row in `result.users`."""
    time: float
    """When it was made, in seconds since the measurement began. The warm-up's are negative."""
    holders: int
    """How many of the offers hold the file."""
    recovering: bool
    """Whether a fetch has failed or a transfer broke off, in an earlier attempt."""
    interference_varies: bool
    """Whether a station interferes only while it sends, which `"active"` interference means."""
    _selection: Selection

    if TYPE_CHECKING:  # each rule has a subclass that adds it
        params: Any
        """The rule's parameters, by name."""

    @method
    def air_time(self, snr: float) -> float:
        """Return the seconds that the file takes on idle links, at an SNR or a SINR.

        Where bands differ in width, use `air_time_from`.
        """
        return air_time(self._selection.links, self.size, snr)

    @method
    def air_time_from(self, helper: int, sinr: float) -> float:
        """Return the same in the band of an offer's `helper`."""
        if not 0 <= helper < self._selection.helpers:
            raise IndexError("air_time_from takes an offer's `helper`")
        return air_time(self._selection.links_of[helper], self.size, sinr)

    @method
    def random(self) -> float:
        """Draw from [0, 1). The draws follow from the seed and the request, in either engine."""
        self._selection.draws += 1
        return uniform_from(np.float64(self._selection.draw).view(np.uint64), self._selection.draws)
