"""What circuits cost: requests refused that would have fitted, capacity left unused at Caltech, and time."""

from benchmarks import circuits_caltech, circuits_garage, circuits_misses


def run() -> None:
    for part in (circuits_misses, circuits_caltech, circuits_garage):
        part.run()
