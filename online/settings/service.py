"""The settings of `f2arm serve` alone."""

from dataclasses import replace

from online.model.errors import InputError
from online.settings import forms
from online.settings.declaration import Settings, among, require, setting

_FILE = forms.named("FILE")
_NEEDS = {
    "dry_run": ("switches", "--dry-run acts on switches. Pass --switches FILE too."),
    "clear_switches": ("switches", "--clear-switches acts on switches. Pass --switches FILE too."),
    "token_file": ("listen", "--token-file guards HTTP. Pass --listen HOST:PORT too."),
    "tls_cert": ("listen", "--tls-cert is for HTTP. Pass --listen HOST:PORT too."),
    "tls_key": ("tls_cert", "--tls-key is the key of a certificate. Pass --tls-cert FILE too."),
}


class Serving(Settings):
    title = "Service"

    clock: str = setting(
        "wall",
        replace(forms.WORD, metavar="wall|trace"),
        "Follow the real time, or the events' own times as `run` does.",
        require(("wall", "trace").__contains__, "unknown --clock {!r}. Choose wall or trace."),
    )
    state: str | None = setting(None, forms.named("DIR"), "Keep the flows and rules here, and go on from them.")
    idle_timeout: float | None = setting(
        None,
        forms.PERIOD,
        "Let a flow leave when no event has named it for this long.",
        require(lambda seconds: seconds > 0, "the idle timeout is {!r}. Give a positive time, such as 5min."),
    )
    switches: str | None = setting(None, _FILE, "Program the switches that this TOML file names.")
    dry_run: bool = setting(False, forms.SWITCH, "Log the switches' commands; run and store nothing.")
    clear_switches: bool = setting(False, forms.SWITCH, "Remove this service's queues and rules, and read no events.")
    listen: str | None = setting(None, forms.named("HOST:PORT"), "Take events over HTTP too. Port 0 picks a free one.")
    token_file: str | None = setting(None, _FILE, "Holds the token that HTTP clients must bear.")
    tls_cert: str | None = setting(None, _FILE, "Serve HTTPS with this certificate, in PEM.")
    tls_key: str | None = setting(None, _FILE, "Its private key, unless that is in the same file.")
    log_format: str | None = setting(
        None,
        replace(forms.WORD, metavar="text|json"),
        "How the log is written to standard error.",
        among(("text", "json")),
        default_text="json with --listen, but for a terminal",
    )

    def check(self) -> None:
        for name, (needed, problem) in _NEEDS.items():
            if getattr(self, name) and getattr(self, needed) is None:
                raise InputError(problem)
        if self.clear_switches and self.dry_run:
            raise InputError(
                "what --clear-switches removes depends on the switches, and --dry-run reads none. Give one."
            )
