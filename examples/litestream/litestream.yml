# A continuous copy of p2d.db, for Litestream 0.5.17 or later. See docs/operations/failover.md.
# Litestream fills in the two variables, and silently ignores an option that is misspelt.
dbs:
  - path: ${P2D_HOME}/p2d.db
    # Above this many pages of WAL (about 500 MB by default) Litestream runs a TRUNCATE
    # checkpoint, which holds the write lock while it waits for readers. Beside a backup or a
    # long query the daemon then cannot commit, and trading stops. So: never.
    truncate-page-n: 2000000000
    # Litestream's read transaction keeps the daemon from reusing the WAL, so its PASSIVE
    # checkpoints must stay on. This is the daemon's own threshold; the default is 1,000.
    min-checkpoint-page-count: 8000
    # Litestream is a second writer, and waits this long for a lock. Keep it short, since the
    # daemon answers nothing for as long as Litestream holds the write lock.
    busy-timeout: 1s
    # How often it reads the WAL. With sync-interval, this sets how much a failover loses.
    monitor-interval: 250ms
    replica:
      url: ${P2D_REPLICA}
      # How often it uploads what it has read. Each upload is a request that a store may bill.
      sync-interval: 250ms

# A whole copy each day, kept long enough to go back to before a mistake made ahead of a weekend.
snapshot:
  interval: 24h
  retention: 96h

# There is no `addr` or `mcp-addr`, so Litestream listens on no port.
