# For `promtool test rules`. Time starts at 0, and `1x3` is four samples of 1.
# Each story says which alerts fire at some moments, out of all that the rules have.
rule_files: [../../examples/p2d.rules.yml]
tests:
  - name: A daemon is down after a minute, but not for a restart
    interval: 1m
    input_series:
      - {series: 'up{job="p2d"}', values: 1 0 1 0 0 0}
    promql_expr_test:
      - eval_time: 1m
        expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})'
      - {eval_time: 3m, expr: *firing}
      - eval_time: 4m
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dDown"}', value: 1}]

  - name: The loop stands still
    interval: 1m
    input_series:
      - {series: 'p2d_loop_silence_seconds{job="p2d"}', values: 1 11}
    promql_expr_test:
      - {eval_time: 0m, expr: *firing}
      - eval_time: 1m
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dStuck"}', value: 1}]

  - name: A warning lasts
    interval: 1m
    input_series:
      - {series: 'p2d_warnings{job="p2d"}', values: 0 1 1}
      - {series: 'p2d_margin_calls{job="p2d"}', values: 0 0 0}
    promql_expr_test:
      - {eval_time: 1m, expr: *firing}
      - eval_time: 2m
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dWarnings"}', value: 1}]

  - name: A clearing that is due at minute 10 is run at minute 17
    interval: 1m
    input_series:
      - {series: 'p2d_clock_timestamp_seconds{job="p2d"}', values: 0+60x20}
      - {series: 'p2d_next_clearing_timestamp_seconds{job="p2d"}', values: 600x16 86400x3}
    promql_expr_test:
      - {eval_time: 15m, expr: *firing}
      - eval_time: 16m
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dClearingLate"}', value: 1}]
      - {eval_time: 17m, expr: *firing}

  - name: Margin calls last for five minutes
    interval: 1m
    input_series:
      - {series: 'p2d_margin_calls{job="p2d"}', values: 0 2x5 0}
    promql_expr_test:
      - {eval_time: 5m, expr: *firing}
      - eval_time: 6m
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dMarginCalls"}', value: 1}]
      - {eval_time: 7m, expr: *firing}

  - name: Margin calls go missing
    interval: 1m
    input_series:
      - {series: 'p2d_warnings{job="p2d"}', values: 0x3}
      - {series: 'p2d_margin_calls{job="p2d"}', values: 0 0 stale}
    promql_expr_test:
      - {eval_time: 1m, expr: *firing}
      - eval_time: 3m
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dFileUnreadable"}', value: 1}]

  - name: A rate from hour 1 is stale from an hour before the clearing at hour 30, until it is set
    interval: 1h
    input_series:
      - {series: 'p2d_usd_underlyings{job="p2d"}', values: 1x30}
      - {series: 'p2d_usd_rate_timestamp_seconds{job="p2d"}', values: 3600x29 108000}
      - {series: 'p2d_next_clearing_timestamp_seconds{job="p2d"}', values: 108000x30}
    promql_expr_test:
      - {eval_time: 28h, expr: *firing}
      - eval_time: 29h
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dDollarRateStale"}', value: 1}]
      - {eval_time: 30h, expr: *firing}

  - name: Without a schedule, a rate is stale after a day, if any contract needs it
    interval: 1h
    input_series:
      - {series: 'p2d_usd_underlyings{job="p2d"}', values: 1x25 0}
      - {series: 'p2d_usd_rate_timestamp_seconds{job="p2d"}', values: 0x26}
    promql_expr_test:
      - {eval_time: 24h, expr: *firing}
      - eval_time: 25h
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dDollarRateStale"}', value: 1}]
      - {eval_time: 26h, expr: *firing}

  - name: The calendar ends on day 15
    interval: 1d
    input_series:
      - {series: 'p2d_calendar_end_timestamp_seconds{job="p2d"}', values: 1296000x2}
    promql_expr_test:
      - {eval_time: 1d, expr: *firing}
      - eval_time: 2d
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dCalendarEmpty"}', value: 1}]

  - name: The exchange is ahead of its machine
    interval: 1m
    input_series:
      - {series: 'p2d_clock_drift_seconds{job="p2d"}', values: 1x9 3x5}
    promql_expr_test:
      - {eval_time: 14m, expr: *firing}
      - eval_time: 15m
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dClockDrift"}', value: 1}]

  - name: The machine falls three seconds behind Prometheus at minute 10
    interval: 1m
    input_series:
      - {series: 'p2d_clock_timestamp_seconds{job="p2d"}', values: 0+60x9 597+60x5}
    promql_expr_test:
      - {eval_time: 14m, expr: *firing}
      - eval_time: 15m
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dClockDrift"}', value: 1}]

  - name: A few logins are refused, the daemon restarts, and then many are
    interval: 1m
    input_series:
      - {series: 'p2d_refused_logins_total{job="p2d"}', values: 50x5 53x5 0x9 20}
    promql_expr_test:
      - {eval_time: 10m, expr: *firing}
      - {eval_time: 15m, expr: *firing}
      - eval_time: 22m
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dLoginsRefused"}', value: 1}]

  - name: The backup of hour 1 is followed by one at hour 29
    interval: 1h
    input_series:
      - {series: 'p2d_last_backup_timestamp_seconds{job="p2d"}', values: 3600x28 104400}
    promql_expr_test:
      - {eval_time: 27h, expr: *firing}
      - eval_time: 28h
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dBackupOld"}', value: 1}]
      - {eval_time: 29h, expr: *firing}

  - name: The check of hour 1 is the last
    interval: 1h
    input_series:
      - {series: 'p2d_last_clean_check_timestamp_seconds{job="p2d"}', values: 3600x28}
    promql_expr_test:
      - {eval_time: 27h, expr: *firing}
      - eval_time: 28h
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dCheckOld"}', value: 1}]

  - name: A check fails, and the next is clean
    interval: 1m
    input_series:
      - {series: 'p2d_last_clean_check_timestamp_seconds{job="p2d"}', values: 0 0 120}
      - {series: 'p2d_last_failed_check_timestamp_seconds{job="p2d"}', values: 0 60 60}
    promql_expr_test:
      - {eval_time: 0m, expr: *firing}
      - eval_time: 1m
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dCheckFailed"}', value: 1}]
      - {eval_time: 2m, expr: *firing}

  - name: The certificate expires on day 15
    interval: 1d
    input_series:
      - {series: 'p2d_certificate_expiry_timestamp_seconds{job="p2d"}', values: 1296000x2}
    promql_expr_test:
      - {eval_time: 1d, expr: *firing}
      - eval_time: 2d
        expr: *firing
        exp_samples: [{labels: '{alertname="P2dCertificateExpires"}', value: 1}]
