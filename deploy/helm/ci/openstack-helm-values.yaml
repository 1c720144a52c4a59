# Beside OpenStack-Helm's keystone chart, in the namespace openstack, with clients moved and the direct path closed.
# The keystone release's own HTTPRoute leads to the proxy. See docs/installers.md.
config:
  public_urls:
    - https://keystone.cloud.example
    - http://oauth-proxy.openstack.svc.cluster.local:5000
  keystone:
    url: http://keystone-api:5000
  redis:
    url: redis://redis:6379/0
existingSecret: oauth-proxy
# OpenStack-Helm's egress policies look for the first word of the host name oauth-proxy.
podLabels: {application: oauth}
networkPolicy:
  keystone:
    enabled: true
    podLabels: {application: keystone, component: api}
    # The keystone chart's own jobs.
    alsoFrom:
      - podSelector:
          matchLabels: {application: keystone}
