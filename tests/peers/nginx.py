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
        location / {{ {location} }}
    }}
}}
"""
_CACHE = """
    proxy_pass http://127.0.0.1:{above};
    proxy_cache files;
    proxy_cache_valid 200 1h;
    proxy_hide_header X-Cache;
    add_header X-Cache $upstream_cache_status;
"""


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

    def cache(self, above, rate):
        """Cache all that comes from another port. Return the cache's own."""
        return self._start(_CACHE.format(above=above), rate)

    def _start(self, location, rate):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        home = self._folder / str(port)
        home.mkdir()
        (home / "nginx.conf").write_text(_CONFIG.format(port=port, rate=rate, location=location))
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
        self.outcome = self._response.headers["X-Cache"].lower()
        self.size = len(self._response.read(1))
        self.first_byte_s = time.perf_counter() - self._began

    def finish(self):
        self.size += len(self._response.read())
        self.delay_s = time.perf_counter() - self._began
        self._connection.close()
        return self
