# Cases for "promtool test rules". "a+bxn" is a, and then n steps of b.
rule_files: [../../helm/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: no replica answers
    interval: 1m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1 1 0+0x5}
    promql_expr_test:
      - expr: &now 'group by (alertname) (ALERTS{alertstate="firing"})'
        eval_time: 3m
        exp_samples: []
      - expr: *now
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="OAuthProxyDown"}', value: 1}
  - name: short outages pass, and long ones fire
    interval: 1m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1+0x30}
      - {series: 'oauth_proxy_keystone_breaker_state{job="oauth-proxy"}', values: 0 2 0 0 2 1 2 1+0x20}
      - {series: 'oauth_proxy_store_usable{job="oauth-proxy"}', values: 1 0 1 1 0+0x20}
      - {series: 'oauth_proxy_log_stuck{job="oauth-proxy"}', values: 0 1 0 0 1+0x20}
      - {series: 'oauth_proxy_redis_errors_total{job="oauth-proxy"}', values: 0+1x30}
      - {series: 'oauth_proxy_requests_total{job="oauth-proxy",code="503"}', values: 0+1x30}
      - {series: 'oauth_proxy_requests_total{job="oauth-proxy",code="200"}', values: 0+10x30}
      - {series: 'oauth_proxy_refusals_total{job="oauth-proxy",reason="mint_queue_full"}', values: 0+1x30}
    promql_expr_test:
      - expr: &ever 'group by (alertname) (max_over_time(ALERTS{alertstate="firing"}[1w]))'
        eval_time: 5m
        exp_samples: []
      - expr: *now
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="OAuthProxyKeystoneUnreachable"}', value: 1}
          - {labels: '{alertname="OAuthProxyStoreUnusable"}', value: 1}
          - {labels: '{alertname="OAuthProxyLogStuck"}', value: 1}
          - {labels: '{alertname="OAuthProxyRedisErrors"}', value: 1}
          - {labels: '{alertname="OAuthProxyServerErrors"}', value: 1}
          - {labels: '{alertname="OAuthProxyMintsRefused"}', value: 1}
  - name: one burst of mints
    interval: 1m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1+0x30}
      - {series: 'oauth_proxy_refusals_total{job="oauth-proxy",reason="mint_queue_full"}', values: 0 0 500+0x28}
      - {series: 'oauth_proxy_queued_mints{job="oauth-proxy"}', values: 0 1024 1024 0+0x27}
    promql_expr_test:
      - expr: *ever
        eval_time: 30m
        exp_samples: []
  - name: a loss fires for an hour
    interval: 5m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1+0x40}
      - {series: 'oauth_proxy_store_resets_total{job="oauth-proxy"}', values: 0+0x15 1+0x24}
      - {series: 'oauth_proxy_store_rollbacks_total{job="oauth-proxy"}', values: 0+0x15 1+0x24}
      - {series: 'oauth_proxy_redis_evictions_total{job="oauth-proxy"}', values: 0+0x15 1+0x24}
      - {series: 'oauth_proxy_log_lines_dropped_total{job="oauth-proxy",kind="change"}', values: 0+0x15 1+0x24}
    promql_expr_test:
      - expr: *ever
        eval_time: 75m
        exp_samples: []
      - expr: *now
        eval_time: 85m
        exp_samples:
          - {labels: '{alertname="OAuthProxyStoreReset"}', value: 1}
          - {labels: '{alertname="OAuthProxyStoreWentBack"}', value: 1}
          - {labels: '{alertname="OAuthProxyRedisEvictions"}', value: 1}
          - {labels: '{alertname="OAuthProxyLogLinesDropped"}', value: 1}
      - expr: *now
        eval_time: 3h
        exp_samples: []
  - name: a loss before a replica's first scrape
    interval: 1m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1+0x5}
      - {series: 'oauth_proxy_store_resets_total{job="oauth-proxy"}', values: 1+0x5}
      - {series: 'oauth_proxy_store_rollbacks_total{job="oauth-proxy"}', values: 1+0x5}
      - {series: 'oauth_proxy_redis_evictions_total{job="oauth-proxy"}', values: 1+0x5}
      - {series: 'oauth_proxy_log_lines_dropped_total{job="oauth-proxy",kind="change"}', values: 1+0x5}
    promql_expr_test:
      - expr: *now
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="OAuthProxyStoreReset"}', value: 1}
          - {labels: '{alertname="OAuthProxyStoreWentBack"}', value: 1}
          - {labels: '{alertname="OAuthProxyRedisEvictions"}', value: 1}
          - {labels: '{alertname="OAuthProxyLogLinesDropped"}', value: 1}
  - name: a revoked grant's trust stays
    interval: 5m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1+0x24}
      - {series: 'oauth_proxy_failing_deletion_oldest_age_seconds{job="oauth-proxy"}', values: 0+300x24}
    promql_expr_test:
      - expr: *ever
        eval_time: 1h
        exp_samples: []
      - expr: *now
        eval_time: 80m
        exp_samples:
          - {labels: '{alertname="OAuthProxyDeletionsOwed"}', value: 1}
  - name: an expired grant's trust stays
    interval: 5m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1+0x288}
      - {series: 'oauth_proxy_owed_deletions{job="oauth-proxy"}', values: 1+0x288}
      - {series: 'oauth_proxy_owed_deletion_oldest_age_seconds{job="oauth-proxy"}', values: 0+300x288}
      - {series: 'oauth_proxy_failing_deletion_oldest_age_seconds{job="oauth-proxy"}', values: 0+0x288}
      - {series: 'oauth_proxy_paced_deletions{job="oauth-proxy"}', values: 0+0x288}
    promql_expr_test:
      - expr: *ever
        eval_time: 24h
        exp_samples: []
  - name: a large cleanup shrinks at the pace
    interval: 5m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1+0x288}
      - {series: 'oauth_proxy_paced_deletions{job="oauth-proxy"}', values: 0+0x36 10000-6x251}
      - {series: 'oauth_proxy_owed_deletion_oldest_age_seconds{job="oauth-proxy"}', values: 0+0x36 0+300x251}
    promql_expr_test:
      - expr: *ever
        eval_time: 24h
        exp_samples: []
  - name: the backlog grows through each working day, and is gone by morning
    interval: 5m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1+0x576}
      - {series: 'oauth_proxy_paced_deletions{job="oauth-proxy"}', values: 0+10x119 1200-10x119 0+0x47 0+10x119 1200-10x119 0+0x48}
    promql_expr_test:
      - expr: *ever
        eval_time: 48h
        exp_samples: []
  - name: expired grants wait for a sweep every 6 hours
    interval: 5m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1+0x288}
      - {series: 'oauth_proxy_paced_deletions{job="oauth-proxy"}', values: 0+9x71 0+10x71 0+11x71 0+12x72}
    promql_expr_test:
      - expr: *ever
        eval_time: 24h
        exp_samples: []
  - name: the backlog keeps growing, through a short outage of Redis
    interval: 5m
    input_series:
      - {series: 'up{job="oauth-proxy"}', values: 1+0x192}
      - {series: 'oauth_proxy_paced_deletions{job="oauth-proxy"}', values: 0+2x99 stale 202+2x91}
    promql_expr_test:
      - expr: *ever
        eval_time: 13h
        exp_samples: []
      - expr: *now
        eval_time: 15h
        exp_samples:
          - {labels: '{alertname="OAuthProxyDeletionBacklogGrows"}', value: 1}
