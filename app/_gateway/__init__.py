"""`ampgate gateway`: it sits between chargers and their backend, and is a client of the REST API that stores nothing.

`server` lets a charger in, and a `session` passes its messages on. What they say about its cars changes the
`charger`. From there the `reporter` brings Ampgate up to date, and the `pilot` brings the plans back.
"""
