"""The policies of Ricardo, Neglia and Spyropoulos, which weigh a copy by the delay Δd it saves."""

from emulator.caching.cache import Cache, Request, chance, insert, refresh, relative_saving
from emulator.caching.registry import policy
from emulator.caching.table import ABSENT, fits
from emulator.caching.virtual import insert_id, refresh_id


@policy("qlru-dd", weighs_delay=True)
def qlru_dd(cache: Cache, request: Request) -> None:
    """qLRU-Δd: refresh and admit in proportion to the delay that the copy saves.

    Algorithm 1 of "Caching Policies for Delay Minimization in Small Cell Networks with Joint
    Transmissions".
    """
    gain = relative_saving(cache, request)
    if request.slot != ABSENT:
        if chance(cache, gain):
            refresh(cache, request.slot)
    elif chance(cache, cache.state.q * gain):
        insert(cache, request)


@policy("2lru-dd", weighs_delay=True)
def two_lru_dd(cache: Cache, request: Request) -> None:
    """2LRU-Δd: like qLRU-Δd, but a virtual cache decides admission, so it reacts quickly.

    Algorithm 2 of the same paper.
    """
    gain = relative_saving(cache, request)
    if not refresh_id(cache, request):
        if chance(cache, gain):
            insert_id(cache, request)
    elif request.slot == ABSENT:
        insert(cache, request)
    elif chance(cache, gain):
        refresh(cache, request.slot)


@policy("qlru-hs", weighs_delay=True)
def qlru_hs(cache: Cache, request: Request) -> None:
    """qLRU-HS: refresh in proportion to the delay saved for each byte taken.

    Algorithm 1 of "Caching Heterogeneous Size Content in Small Cell Networks with CoMP Joint
    Transmissions". β starts from the catalogue if that is known, else it is learnt (footnote 2),
    but not from a file of outlying size.
    """
    state = cache.state
    density = request.saving / request.weight if request.weight else 0.0
    largest = max(state.largest_saving_per_weight, density)
    if state.least_usual_size <= request.size <= state.most_usual_size:
        state.largest_saving_per_weight = largest
    if request.slot != ABSENT:
        takes_no_room = request.weight == 0
        if takes_no_room or chance(cache, density / largest if density else 0.0):
            refresh(cache, request.slot)
    elif fits(cache.files, request.weight) or chance(cache, state.q):
        insert(cache, request)
