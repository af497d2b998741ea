"""The whole system in one process, with no sockets and no real time, driven by a seed.

    workload -> clients <-> link <-> server (router, engine, storage) -> disk
                   |                                                      |
                   +-----------------------> auditor <--------------------+

`simulation` plays the rounds, and is the place to start reading. `sigkills` puts the same clients
and auditor around a real daemon. A new feature joins in up to four places:

- its commands, as a function with `@sometimes` or `@each_round` in `workload/`;
- its definitions, as a kind of edit in `refdata`;
- its tables, in `visibility`, unless they are public or belong to their `client_code`;
- its invariants, in `p2d.audit` or in `auditor`; or, if every commit must be seen, as `free_money`.
"""
