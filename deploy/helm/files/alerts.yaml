# A Prometheus rule file. It works as it is where the scrape job is named oauth-proxy.
groups:
  - name: oauth-proxy
    rules:
      - alert: OAuthProxyDown
        expr: absent(up{job="oauth-proxy"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica of oauth-proxy answers.
          description: Every login and token check crosses the proxy. Read the replicas' logs.
      - alert: OAuthProxyKeystoneUnreachable
        # An outage moves the breaker between open and half-open.
        expr: oauth_proxy_keystone_breaker_state{job="oauth-proxy"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: oauth-proxy cannot reach Keystone.
          description: The breaker of {{ $labels.instance }} is not closed. It closes by itself once Keystone answers.
      - alert: OAuthProxyStoreUnusable
        expr: oauth_proxy_store_usable{job="oauth-proxy"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: oauth-proxy cannot use its store in Redis.
          description: OAuth requests and delegated tokens get 503 from {{ $labels.instance }}. Run "oauth-proxy check".
      - alert: OAuthProxyStoreReset
        # The second half catches a reset that came before a replica's first scrape.
        expr: |
          increase(oauth_proxy_store_resets_total{job="oauth-proxy"}[1h]) > 0
          or (oauth_proxy_store_resets_total{job="oauth-proxy"} > 0 unless oauth_proxy_store_resets_total{job="oauth-proxy"} offset 1h)
        labels: {severity: critical}
        annotations:
          summary: Redis has lost the data of oauth-proxy.
          description: Delegations made before the loss are refused. Restore Redis from its backup, and check its persistence.
      - alert: OAuthProxyStoreWentBack
        expr: |
          increase(oauth_proxy_store_rollbacks_total{job="oauth-proxy"}[1h]) > 0
          or (oauth_proxy_store_rollbacks_total{job="oauth-proxy"} > 0 unless oauth_proxy_store_rollbacks_total{job="oauth-proxy"} offset 1h)
        labels: {severity: critical}
        annotations:
          summary: The store of oauth-proxy has gone back in time.
          description: After a failover or a restore, revoked grants may work again. The log of {{ $labels.instance }} says since when. Follow docs/incidents.md.
      - alert: OAuthProxyRedisEvictions
        expr: |
          increase(oauth_proxy_redis_evictions_total{job="oauth-proxy"}[1h]) > 0
          or (oauth_proxy_redis_evictions_total{job="oauth-proxy"} > 0 unless oauth_proxy_redis_evictions_total{job="oauth-proxy"} offset 1h)
        labels: {severity: critical}
        annotations:
          summary: Redis is evicting keys, which may be those of oauth-proxy.
          description: Grants may be lost, or be missed when all are revoked. Set maxmemory-policy to noeviction, and follow docs/incidents.md.
      - alert: OAuthProxyLogStuck
        expr: oauth_proxy_log_stuck{job="oauth-proxy"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: oauth-proxy cannot write its log.
          description: Fix what reads the standard error of {{ $labels.instance }}, or its disk, before new grants get 503. A restart loses the audit events that wait.
      - alert: OAuthProxyLogLinesDropped
        expr: |
          increase(oauth_proxy_log_lines_dropped_total{job="oauth-proxy"}[1h]) > 0
          or (oauth_proxy_log_lines_dropped_total{job="oauth-proxy"} > 0 unless oauth_proxy_log_lines_dropped_total{job="oauth-proxy"} offset 1h)
        labels: {severity: warning}
        annotations:
          summary: oauth-proxy has dropped lines of its log.
          description: The log of {{ $labels.instance }} lacks lines of the kind "{{ $labels.kind }}". Find out why it was stuck. Without those of the kind "change", a restore cannot repeat every revocation, so take a new backup.
      - alert: OAuthProxyMintsRefused
        expr: sum by (namespace, job) (rate(oauth_proxy_refusals_total{job="oauth-proxy",reason="mint_queue_full"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More logins with grants keep arriving than oauth-proxy lets through to Keystone.
          description: Set oauth.token_reuse, or raise keystone.max_concurrent_mints if Keystone has workers to spare.
      - alert: OAuthProxyRedisErrors
        expr: rate(oauth_proxy_redis_errors_total{job="oauth-proxy"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Redis operations of oauth-proxy keep failing.
          description: Redis may be full, read-only or slow. The log of {{ $labels.instance }} names the error.
      - alert: OAuthProxyServerErrors
        expr: |
          sum by (namespace, job) (rate(oauth_proxy_requests_total{job="oauth-proxy",code=~"5.."}[5m]))
          / sum by (namespace, job) (rate(oauth_proxy_requests_total{job="oauth-proxy"}[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: oauth-proxy answers more than 5% of requests with a server error.
          description: '{{ $value | humanizePercentage }} of answers are 5xx. Those on the route "passthrough" may be Keystone''s own.'
      - alert: OAuthProxyDeletionsOwed
        # This leaves out expired grants' trusts, which end by themselves, and those that wait for the pace.
        expr: max by (namespace, job) (oauth_proxy_failing_deletion_oldest_age_seconds{job="oauth-proxy"}) > 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The trust of a revoked grant is still in Keystone after an hour.
          description: The proxy refuses its tokens and keeps trying. Its user may be disabled, or have lost a granted role. Delete the trust that the log names.
      - alert: OAuthProxyDeletionBacklogGrows
        # One cleanup, a working day and the longest oauth.expiry_sweep all grow it for less than 12 hours.
        expr: |
          max by (namespace, job) (max_over_time(oauth_proxy_paced_deletions{job="oauth-proxy"}[10m]))
          > max by (namespace, job) (max_over_time(oauth_proxy_paced_deletions{job="oauth-proxy"}[10m] offset 2h))
        for: 12h
        labels: {severity: warning}
        annotations:
          summary: Grants have ended faster than their trusts are deleted for 12 hours.
          description: Raise oauth.deletions_per_hour, or let grants last longer.
