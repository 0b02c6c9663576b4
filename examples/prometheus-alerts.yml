# Every node reports the same gauges, so each rule takes the largest value within a job.
groups:
  - name: edr-relay
    rules:
      - alert: EdrBacklogOld
        # Tenants' endpoints are left out: one of them is nearly always down.
        expr: max by (job, backend) (edr_oldest_pending_age_seconds{kind="backend"}) > 600
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A delivery to {{ $labels.backend }} has waited {{ $value | humanizeDuration }}.
          description: The last error is in the backend's status.

      - alert: EdrBackendAutoDisabled
        expr: max by (job, backend) (edr_destinations{kind="backend", state="auto_disabled"}) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The backend {{ $labels.backend }} was disabled because it keeps failing.
          description: Its events wait in the backlog, within its limits, until it recovers.

      - alert: EdrTenantDestinationsAutoDisabled
        expr: >-
          max by (job, kind) (edr_destinations{kind!="backend", state="auto_disabled"})
          > 0.25 * sum by (job, kind) (max by (job, kind, state) (edr_destinations{kind!="backend"}))
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Over a quarter of the destinations of kind {{ $labels.kind }} are auto-disabled.
          description: When many fail together, check this service's own network and DNS.

      - alert: EdrStoreLarge
        # 10 GiB. Set it well below the size of the disk, or the memory of Redis.
        expr: max by (job) (edr_store_size_bytes) > 10 * 2^30
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The store takes up {{ $value | humanize1024 }}B.
          description: Look for a backlog or dead letters, or shorten the retention.

      - alert: EdrTenantSlowed
        # Each node reports its own waits.
        expr: rate(edr_tenant_wait_seconds_total[5m]) > 0.5
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The account {{ $labels.tenant }} waits for {{ $labels.resource }} over half the time.
          description: It asks for more than its share of {{ $labels.instance }}. See System, Usage in the console.
