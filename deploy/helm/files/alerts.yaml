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
        expr: max by (namespace, job) (oauth_proxy_owed_deletion_oldest_age_seconds{job="oauth-proxy"}) > 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The trust of an ended delegation is still in Keystone after an hour.
          description: The proxy refuses its tokens and keeps trying. Its user may be disabled, or have lost a delegated role.
