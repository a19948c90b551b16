"""A seeded mix of everything that can happen to a station, audited after every step."""
