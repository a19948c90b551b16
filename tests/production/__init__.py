"""The service under strain: races, crashes, outages and bad input. Everything runs on loopback and is bounded."""
