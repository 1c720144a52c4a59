# Beside a keystone chart of OpenStack-Helm that still has an Ingress, which the proxy's replaces. See docs/installers.md.
config:
  public_urls:
    - https://keystone.cloud.example
    - http://oauth-proxy.openstack.svc.cluster.local:5000
  keystone:
    url: http://keystone-api:5000
  redis:
    url: redis://redis:6379/0
existingSecret: oauth-proxy
podLabels: {application: oauth}
ingress:
  enabled: true
  className: nginx
  hosts: [keystone.cloud.example]
  tls:
    - hosts: [keystone.cloud.example]
      secretName: keystone-tls-public
networkPolicy:
  keystone:
    enabled: true
    podLabels: {application: keystone, component: api}
    # The keystone chart's own jobs.
    alsoFrom:
      - podSelector:
          matchLabels: {application: keystone}
