"""The service over HTTP: a `server` that feeds the loop, behind a `guard`, with `routes`, their `schema` and `metrics`.

All but `access` need the extra `service`.
"""
