"""What a tariff changes. At a station with none, nothing here has any effect.

- `costs` says what a car's energy costs in a slot, and how that joins the price of scarcity.
- `target` narrows the site to the month's peak target while new promises and loans are made, and `buying` stands in
  for a target until one has been learned.
- `waiting` works out the most that each parked car should pay now, rather than wait, by the habits of its `kinds`.
- `pouring` moves reservations into cheaper slots, and out of those above the target.
- `trading` moves them for a newcomer.
"""
