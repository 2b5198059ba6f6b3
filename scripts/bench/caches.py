"""Cold and warm runs, apart from whatever the user's own cache of compiled kernels holds."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

COLD, FILLING, WARM = "never", "always", "auto"


def compiling(policy: str, cache: str) -> AbstractContextManager[Any]:
    """The setting for processes that start within the block."""
    return patch.dict(os.environ, DMOC_COMPILE=policy, DMOC_CACHE=cache)
