"""Which flows to control: one algorithm to a file or folder, each with its own local updates.

`interface` says what an algorithm is, `flow_control` what it works on, and `registry` names them all. `greedy` is the
example to copy. Nothing is imported here, so that listing the names loads no compiler.
"""
