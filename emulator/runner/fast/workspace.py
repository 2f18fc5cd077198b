"""The memory that the fast engine's loop works on."""

from collections.abc import MutableSequence

from emulator.results.served import HelperTally, NodeTally, Served
from emulator.support.jit.records import Int32, Record


class Role(Record):
    """What one helper in range has to do with a request."""

    saving: float  # Δd, if its policy asks for that
    holds: bool
    sends: bool
    fetches: bool  # and no sector of its site before it does
    nearest: bool
    runs_policy: bool  # it is the first of its site
    site_fetches: bool


class Choice(Record):
    """What the delivery rule has made of a request."""

    situation: int  # in which it would choose the same again; 0 if there is no telling
    size: int
    roles_at: int  # the address of its `Role`s, nearest first
    sinr: float
    seconds_per_byte: float  # on the air
    control_s: float
    fetch_s: float  # until the fetchers have all of the file
    ready_s: float  # for READY
    first_byte_s: float  # until they have what they need to start
    holders: Int32
    copies: Int32
    senders: Int32
    fetchers: Int32
    outcome: Int32
    sender: Int32  # the place of the first


class Stop(Record):
    """One that a helper's fetch may come to: a node with a cache, or last the cloud."""

    store: int  # its address, or 0 for the cloud
    node: int
    round_trip: float  # from the helper
    seconds_per_byte: float
    sent_bytes: int  # by a node, to that helper


class Cooperation(Record):
    is_on: bool
    latency: float
    capacity: float
    peer_update: int
    round_cells: int  # requests in a drawn round; 0 for a trace
    first_cell: int


class Workspace(Record):
    """A block of requests, with the settings, the room for the work, and the results."""

    number: int  # of its first request. The warm-up's are negative
    count: int
    times: MutableSequence[float]
    users: MutableSequence[Int32]
    files: MutableSequence[int]
    sizes: MutableSequence[int]
    fetcher_draws: MutableSequence[float]
    locations: MutableSequence[Int32]
    # The block's `Coverage`.
    starts: MutableSequence[int]
    helpers: MutableSequence[Int32]
    snrs: MutableSequence[float]
    received: MutableSequence[float]
    link_stores: MutableSequence[int]  # the address of each link's store

    stores: MutableSequence[int]  # the address of each helper's
    store_count: int
    control_latency: float
    cooperation: Cooperation
    uniform: bool  # every link has the same SNR, and every helper the same backhaul
    remembers: bool  # choices, which takes uniform links and a built-in rule
    weighs_delay: bool  # some policy reads Δd
    weighs_size: bool  # so does Δd, and so may the rule
    choices: MutableSequence[Choice]  # a hash table by situation, and one more for the rest

    ages: bool  # some cache's copies may go stale
    foresees: bool  # some policy knows the future
    looks_closely: bool  # for either of these, or since nodes have caches
    copies_down: bool
    streams: bool
    shares_caches: bool  # a helper's cache is also a node's
    max_ages: MutableSequence[float]  # the catalogue's
    last_age: int
    first_stops: MutableSequence[int]  # each helper's place in `stops`
    stops: MutableSequence[Stop]
    found_at: MutableSequence[int]  # for each helper in range that fetches, its last stop
    expires: float  # when the copy in hand does
    may_copy: bool  # the helpers run their policies

    served: Served  # for the request in hand, unless rows are kept
    keeps_rows: bool
    served_count: int  # of the rows, which falls short of `count` after an error
    rows: MutableSequence[Served]
    tallies: MutableSequence[HelperTally]  # whose bytes include those that nodes have sent
    node_tallies: MutableSequence[NodeTally]
