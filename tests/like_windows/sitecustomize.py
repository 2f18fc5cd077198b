"""With this folder in PYTHONPATH, every Python process on Linux behaves in some ways as on Windows.

The POSIX-only names are hidden from the package alone, because the Linux builds of Python and of
the libraries need them where their Windows builds do not.
"""

import builtins
import errno
import fcntl
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

POSIX_MODULES = {"curses", "fcntl", "grp", "posix", "pty", "pwd", "readline", "resource", "termios"}
POSIX_NAMES = {
    os: """O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_NONBLOCK O_SYNC O_TMPFILE WNOHANG chown fchmod
        fdatasync fork fstatvfs fwalk getegid geteuid getgid getloadavg getpgid getpgrp getuid
        killpg lockf mkfifo nice pathconf pipe2 posix_fadvise posix_fallocate posix_spawn pread
        preadv pwrite pwritev readv register_at_fork sched_getaffinity sched_setaffinity sendfile
        setpgid setsid statvfs sync sysconf uname wait writev""",
    signal: """SIGALRM SIGBUS SIGCHLD SIGCONT SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGTSTP SIGUSR1
        SIGUSR2 SIGWINCH alarm pause pthread_kill pthread_sigmask setitimer siginterrupt sigwait""",
}


def is_called_by_the_package():
    return sys._getframe(2).f_globals.get("__name__", "").partition(".")[0] == "emulator"


def hidden(name):
    def get(module):
        if is_called_by_the_package():
            raise AttributeError(name)
        return vars(module)[name]

    return property(get)


def import_module(name, *rest, usual=builtins.__import__, **keywords):
    if name in POSIX_MODULES and is_called_by_the_package():
        raise ModuleNotFoundError(name)
    return usual(name, *rest, **keywords)


def fsync(descriptor, usual=os.fsync):
    if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, os.strerror(errno.EBADF))
    usual(descriptor)


def unless_open(change):
    """Refuse to remove, rename or replace a file that this process has open."""

    def checked(*paths, **keywords):
        held = set()
        for link in Path("/proc/self/fd").iterdir():
            with suppress(OSError):
                held.add(str(link.readlink()))
        for path in paths:
            if os.path.realpath(path) in held:
                raise PermissionError(errno.EACCES, "The file is in use", os.fspath(path))
        change(*paths, **keywords)

    return checked


for module, names in POSIX_NAMES.items():
    absent = {name: hidden(name) for name in names.split() if hasattr(module, name)}
    module.__class__ = type("module", (type(module),), absent)
builtins.__import__ = import_module
os.fsync = fsync
for name in ("remove", "unlink", "rename", "replace"):
    setattr(os, name, unless_open(getattr(os, name)))
