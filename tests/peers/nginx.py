"""Real nginx servers on loopback: an origin, and caches in front of it."""

import http.client
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack

NGINX = shutil.which("nginx", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))

_CONFIG = """
daemon off;
master_process off;
pid pid;
error_log error.log;
events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    proxy_cache_path cache keys_zone=files:1m;
    server {{
        listen 127.0.0.1:{port};
        limit_rate {rate};
        {locations}
    }}
}}
"""
_CACHE = """
    proxy_cache files;
    proxy_cache_lock {lock};
    proxy_cache_lock_timeout 1m;
    proxy_cache_lock_age 1m;
    proxy_hide_header X-Cache;
    add_header X-Cache "$upstream_cache_status $upstream_http_x_cache";
    location / {{ proxy_pass http://127.0.0.1:{above}; proxy_cache_valid 200 1h; }}
    location /brief {{ proxy_pass http://127.0.0.1:{above}; proxy_cache_valid 200 {brief}s; }}
"""
BRIEF_S = 2  # how long a file is valid whose name begins so. nginx counts in whole seconds


class Servers(ExitStack):
    """Starts a process for each server, and ends them on exit. Rates are in bytes a second."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder

    def origin(self, sizes, rate):
        """Serve files of some sizes, by name. Return the port."""
        files = self._folder / "files"
        files.mkdir()
        for name, size in sizes.items():
            (files / name).write_bytes(bytes(size))
        return self._start(f'root "{files}";', rate)

    def cache(self, above, rate, lock=False):
        """Cache all that comes from another port. Return the cache's own."""
        settings = _CACHE.format(above=above, lock="on" if lock else "off", brief=BRIEF_S)
        return self._start(settings, rate)

    def _start(self, locations, rate):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        home = self._folder / str(port)
        home.mkdir()
        (home / "nginx.conf").write_text(_CONFIG.format(port=port, rate=rate, locations=locations))
        process = subprocess.Popen([NGINX, "-p", home, "-c", "nginx.conf", "-e", "error.log"])
        self.callback(process.wait)
        self.callback(process.terminate)
        deadline = time.monotonic() + 30
        while not (home / "pid").exists():  # which it writes once it listens
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"nginx did not start: {(home / 'error.log').read_text()}")
            time.sleep(0.01)
        return port


class Download:
    """A request whose first byte has come. `finish` reads the rest."""

    def __init__(self, port, name):
        self._began = time.perf_counter()
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        self._connection.request("GET", f"/{name}")
        self._response = self._connection.getresponse()
        assert self._response.status == 200
        # What each cache made of it, from the first up to one that had the file.
        statuses = self._response.headers["X-Cache"].lower().split()
        self.statuses = statuses[: statuses.index("hit") + 1] if "hit" in statuses else statuses
        self.outcome = statuses[0]
        self.size = len(self._response.read(1))
        self.first_byte_s = time.perf_counter() - self._began

    def finish(self):
        self.size += len(self._response.read())
        self.delay_s = time.perf_counter() - self._began
        self._connection.close()
        return self
