"""`trace.log_format`: a layout from the line of a server's configuration that describes its log."""

import re

from emulator.inputs.traces.logs import QUOTED, Layout, line_pattern
from emulator.support.errors import InputError

# Apache's directives become nginx's variables, and those are the titles of the columns.
_DIRECTIVES = {
    "h": "$remote_addr", "a": "$remote_addr", "u": "$remote_user", "t": "[$time_local]",
    "r": "$request", "m": "$request_method", "U": "$uri", "q": "$args", "s": "$status",
    "b": "$body_bytes_sent", "B": "$body_bytes_sent", "O": "$bytes_sent", "v": "$server_name",
    "V": "$http_host", "%": "%",
}  # fmt: skip
_DIRECTIVE = re.compile(r"%[<>!\d,]*(?:\{([^}]*)\})?[<>]?(\^?\^\w\w|[a-zA-Z%])")
_OWN_TIME = re.compile(r"%\{[^}]*\}t(?:[ .,:]?%\{[^}]*\}t)*")  # such as %{%F %T}t.%{msec_frac}t
_CODES = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%D": "%m/%d/%y", "%R": "%H:%M", "%e": "%d"}
_VARIABLE = re.compile(r"\$(?:\{([A-Za-z_]\w*)\}|([A-Za-z_]\w*))")
_LIST = r"[^\s,]*+(?:(?:, ?| : )[^\s,]++)*+"
# Outside quotes, a value ends at the character that follows it in the format, except for these.
_VALUES = {
    "time_local": r"\d\S+ [+-]\d{4}",
    "request": r"\S+(?: \S+ HTTP/[\d.]+)?",
    "http_user_agent": r".{0,2000}?",
    "is_args": r"\??",
}


def compile_log_format(text: str) -> Layout:
    format, time_format = _without_directive(text.strip()), None
    if not _VARIABLE.search(format):
        format, time_format = _from_apache(format)
    # Splitting gives a literal, then a variable's name in one of two places, and so on.
    literals, braced, bare = (_VARIABLE.split(format)[start::3] for start in range(3))
    names = [one or other for one, other in zip(braced, bare, strict=True)]
    if not names:
        raise InputError(
            "trace.log_format: it has no field. Copy it from the server's configuration, such as "
            "'%h %l %u %t \"%r\" %>s %b' or '$remote_addr [$time_local] \"$request\" $status'"
        )
    pattern = re.escape(literals[0])
    for place, (name, after) in enumerate(zip(names, literals[1:], strict=True)):
        value = _value(name, after, time_format if name == "time_custom" else None)
        group = "?:" if name in names[:place] else f"?P<{name.replace('time_custom', 'time')}>"
        pattern += f"({group}{value}){re.escape(after)}"
    line = line_pattern(pattern + r"(?:\s.*)?")
    complaint = "it is not a line like trace.log_format. Correct one of them"
    return Layout("log_format", complaint, line, time_format=time_format)


def _without_directive(text: str) -> str:
    """Return the format itself, where the whole line of the configuration was copied."""
    if apache := re.fullmatch(rf'(?i)(?:LogFormat|CustomLog \S+)\s+"({QUOTED})"(?:\s+\S+)*', text):
        text = apache[1]
    elif text.startswith(("log_format", "'")):
        pieces = re.findall(rf"'([^']*)'|\"({QUOTED})\"", text)
        text = "".join(single or double for single, double in pieces)
    return text.replace('\\"', '"').replace("\\t", "\t")


def _from_apache(format: str) -> tuple[str, str | None]:
    """Return a format in nginx's terms, and the `strptime` codes of its time, if it gives any."""
    codes = None
    if own := _OWN_TIME.search(format):
        format = format.replace(own[0], "${time_custom}", 1)
        codes = re.sub(r"%\{(?:begin:|end:)?([^}]*)\}t", r"\1", own[0])
        codes = re.sub("[mu]sec_frac", "%f", re.sub("%.", lambda c: _CODES.get(c[0], c[0]), codes))
        if re.match("[mu]?sec|%s", codes):  # since 1970
            codes = None

    def variable(directive: re.Match[str]) -> str:
        argument, letter = directive[1], directive[2]
        if letter in ("i", "o") and argument:
            header = re.sub(r"\W", "_", argument.lower(), flags=re.ASCII)
            return f"${{{'sent_' * (letter == 'o')}http_{header}}}"
        if letter in _DIRECTIVES and not (argument and letter in "ta"):
            return _VARIABLE.sub(r"${\2}", _DIRECTIVES[letter])
        return "${remote_ip}" if letter == "a" else f"${{field_{directive.start()}}}"

    return _DIRECTIVE.sub(variable, format), codes


def _value(name: str, after: str, time_format: str | None) -> str:
    """Return the pattern of a variable's value, given the text that follows it."""
    if after.startswith('"'):
        return QUOTED
    if time_format:
        return r"\S+" + r" +\S+" * time_format.count(" ")
    if name in _VALUES:
        return _VALUES[name]
    if after[:1] in ("", " ") and ("forwarded" in name or name.startswith("upstream")):
        return _LIST
    if after[:1] == ":":  # the port of an address, which may have colons of its own
        return r"\S{0,300}"
    if not after:
        return r"[^\s?]*+" if "uri" in name and name != "request_uri" else r'[^\s"]*+'
    return f"[^{re.escape(after[0])}]*+"
