import emulator

SHORT = {
    "workload.warmup": 300,
    "workload.requests": 50,
    "catalog.files": 40,
    "cache.capacity": "5 files",
}


def start(settings=None, **options):
    return emulator.start(emulator.load_scenario(None, SHORT | (settings or {})), **options)
