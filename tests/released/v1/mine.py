from collections import Counter


class ThirdTime:
    """Reads every documented name of `cache` and `request`."""

    def __init__(self):
        self.seen = Counter()

    def on_request(self, cache, request):
        self.seen[request.file] += 1 + request.fetched + request.nearest
        if request.file in cache:
            if request.held and request.saving > 0.01:
                cache.move_to_front(request.file)
        elif self.seen[request.file] >= 3 and request.holders < 2 and cache.random() > cache.q:
            if not cache.has_room and request.size > request.weight and len(cache) > 1:
                cache.evict(min(cache, key=lambda file: (self.seen[file], file != cache.rear)))
            cache.admit()
