# Alerts for a real exchange, which Prometheus scrapes as the job `p2d`.
# docs/operations/monitoring.md says what to do about each.
groups:
  - name: p2d
    rules:
      - alert: P2dDown
        expr: up{job="p2d"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: The daemon does not answer.}

      - alert: P2dStuck
        expr: p2d_loop_silence_seconds > 10
        labels: {severity: critical}
        annotations: {summary: Trading stands still.}

      - alert: P2dWarnings
        expr: p2d_warnings > 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "`p2d status` has a warning."}

      - alert: P2dClearingLate
        expr: p2d_clock_timestamp_seconds - p2d_next_clearing_timestamp_seconds > 5 * 60
        labels: {severity: critical}
        annotations: {summary: A clearing is over five minutes late.}

      - alert: P2dMarginCalls
        expr: p2d_margin_calls > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Accounts that are short of money: {{ $value }}."}

      - alert: P2dFileUnreadable
        expr: p2d_warnings unless p2d_margin_calls
        for: 1m
        labels: {severity: critical}
        annotations: {summary: Margin calls cannot be read from the file.}

      # It waits for the last hour before a clearing, and so is quiet at weekends.
      - alert: P2dDollarRateStale
        expr: >
          time() - p2d_usd_rate_timestamp_seconds > 24 * 3600
          and p2d_usd_underlyings > 0
          unless p2d_next_clearing_timestamp_seconds - time() > 3600
        labels: {severity: warning}
        annotations: {summary: The next clearing would use a dollar rate that is over a day old.}

      - alert: P2dCalendarEmpty
        expr: p2d_calendar_end_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations: {summary: calendar.csv has no date beyond the next two weeks.}

      # The second half compares the daemon's machine with the one that runs Prometheus.
      - alert: P2dClockDrift
        expr: >
          abs(p2d_clock_drift_seconds) > 2
          or abs(p2d_clock_timestamp_seconds - timestamp(p2d_clock_timestamp_seconds)) > 2
        for: 5m
        labels: {severity: warning}
        annotations: {summary: The exchange's time is over two seconds out.}

      - alert: P2dLoginsRefused
        expr: increase(p2d_refused_logins_total[10m]) > 10
        labels: {severity: warning}
        annotations: {summary: Over ten logins were refused in ten minutes.}

      - alert: P2dBackupOld
        expr: time() - p2d_last_backup_timestamp_seconds > 26 * 3600
        labels: {severity: critical}
        annotations: {summary: There has been no clean backup for 26 hours.}

      - alert: P2dCheckOld
        expr: time() - p2d_last_clean_check_timestamp_seconds > 26 * 3600
        labels: {severity: warning}
        annotations: {summary: There has been no clean check for 26 hours.}

      - alert: P2dCheckFailed
        expr: p2d_last_failed_check_timestamp_seconds > p2d_last_clean_check_timestamp_seconds
        labels: {severity: critical}
        annotations: {summary: "`p2d check` has found a fault."}

      - alert: P2dCertificateExpires
        expr: p2d_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations: {summary: The TLS certificate has under two weeks left.}
