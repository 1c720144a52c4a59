# Beside OpenStack-Helm's keystone chart, in the namespace openstack, with clients moved and the direct path closed.
config:
  public_urls:
    - https://keystone.cloud.example
    - http://oauth-proxy.openstack.svc.cluster.local:5000
  keystone:
    url: http://keystone-api:5000
  redis:
    url: redis://redis:6379/0
existingSecret: oauth-proxy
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
