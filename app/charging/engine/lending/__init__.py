"""Plans, and the loans that make them differ from reservations. No other code writes a plan, or knows of loans.

A loan is power that the reservations leave idle, planned for a parked car that wants more. It does not change what the
car holds, so a newcomer is priced as if there were no loans, and takes them back. At a station that does not lend,
each plan is simply its reservation.

- `plans` derives one car's plan from what it holds and what it is lent.
- `sharing` gives a slot's spare power to the cars' `bids`, in one of the `orders`, and `fairness` divides it equally.
- `steadying` keeps loans from making brief bursts and pauses.
- `renewals` says when that has to be done again, and `repaying` frees what the loans have made needless.
"""
