"""Holds this code to what each release answered, stored and offered. `record.py` makes a release's folder."""

from pathlib import Path

RECORDINGS = Path(__file__).with_name("releases")
