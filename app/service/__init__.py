"""Use cases, the clock and background work."""

import sys

from app.service import _moved

sys.meta_path.append(_moved.Forwarder())
