"""The systemd unit of one chain."""

import getpass
import os
import re
import sys
from pathlib import Path

import platformdirs

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native import cache
from talkover.tools.live.options import RunOptions, spelled
from talkover.tools.live.plan import Plan

HEADING = "# Written by `talkover service`, which may write it again. Put your own changes in `systemctl edit`."

# What chooses the server, the folders and the code. A service starts with none of the shell's environment.
CARRIED = re.compile(
    r"JACK_(DEFAULT|PROMISCUOUS)_SERVER|PIPEWIRE_(REMOTE|RUNTIME_DIR|QUANTUM|LATENCY|RATE|PROPS)"
    r"|XDG_(CONFIG|STATE|CACHE)_HOME|TALKOVER_CACHE|PYTHONPATH"
)

_UNIT = """{heading}
[Unit]
Description=Talkover ({name})
After=sound.target jack.service pipewire.service wireplumber.service
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={command}
ExecReload=kill -HUP $MAINPID
{environment}
Restart=always
RestartSec=2
# The first start compiles, and so does the first after an upgrade.
TimeoutStartSec=30min
TimeoutStopSec=15
# Its helpers end with it, after giving players their old routes back.
KillMode=process
# Fed while the audio callback runs, or while there is no server to run it.
WatchdogSec=30
SyslogIdentifier=talkover

LimitRTPRIO=95
LimitMEMLOCK=infinity

# MemoryDenyWriteExecute would stop the compiler after an upgrade, and RestrictRealtime the audio thread.
NoNewPrivileges=yes
LockPersonality=yes
RestrictNamespaces=yes
RestrictSUIDSGID=yes
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK
SystemCallArchitectures=native
SystemCallFilter=@system-service
SystemCallErrorNumber=EPERM
{system}
[Install]
WantedBy={target}
"""

# In a user's manager these need a user namespace, which some systems forbid.
_SYSTEM = """
User={user}
CapabilityBoundingSet=
ProtectSystem=strict
ProtectHome=read-only
ReadWritePaths={folders}
PrivateTmp=yes
PrivateDevices=yes
ProtectClock=yes
ProtectControlGroups=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
"""


def unit_name(name: str) -> str:
    escaped = re.sub(rb"[^A-Za-z0-9_.-]", lambda byte: rb"\x%02x" % ord(byte[0]), name.encode()).decode()
    return "talkover.service" if name == RunOptions.name else f"talkover-{escaped}.service"


def written_folders(options: RunOptions) -> list[Path]:
    folders = [platformdirs.user_state_path("talkover"), platformdirs.user_config_path("talkover"), cache.folder()]
    return [folder.absolute() for folder in (*folders, options.record) if folder]


def unit_text(plan: Plan, system: bool) -> str:
    environment = {name: value for name, value in sorted(os.environ.items()) if CARRIED.fullmatch(name)}
    if system:
        environment["XDG_RUNTIME_DIR"] = f"/run/user/{os.getuid()}"  # where the user's PipeWire listens
    folders = " ".join(_quoted(f"-{folder}") for folder in written_folders(plan.options))
    arguments = (_quoted(word).replace("$", "$$") for word in ("-m", "talkover.tools", "run", *_flags(plan)))
    return _UNIT.format(
        heading=HEADING,
        name=plan.options.name.replace("%", "%%"),
        command=" ".join((_quoted(sys.executable), "-P", *arguments)),  # -P: no imports from the working folder
        environment="\n".join(f"Environment={_quoted(f'{name}={value}')}" for name, value in environment.items()),
        system=_SYSTEM.format(user=getpass.getuser(), folders=folders) if system else "",
        target="multi-user.target" if system else "default.target",
    )


def _flags(plan: Plan) -> list[str]:
    """Those that were typed. What the config file says stays there, to be edited."""
    words = []
    for key, value in {**plan.options.flags, "remember": True}.items():
        if key == "preset":
            words.append(plan.preset_word)
        elif key == "midi" and plan.midi:
            words.append(f"--midi={plan.midi.word}")
        elif isinstance(value, bool):
            words.append(f"--{'' if value else 'no-'}{spelled(key)}")
        else:
            items = value if isinstance(value, list) else [value.absolute() if isinstance(value, Path) else value]
            words += [f"--{spelled(key)}={item}" for item in items]
    return words


def _quoted(word: str) -> str:
    """As one word of a unit file, in which nothing is a specifier."""
    if not word.isprintable():
        raise TalkoverError(f"a unit cannot hold the control character in {word[:100]!r}")
    if re.fullmatch(r"[\w/.:=+-]+", word, re.ASCII):
        return word
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'
