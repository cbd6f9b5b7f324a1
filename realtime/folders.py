"""Where a chain keeps what must outlast a restart."""

from pathlib import Path

import platformdirs


def state_folder(name: str) -> Path:
    return platformdirs.user_state_path("talkover") / name
