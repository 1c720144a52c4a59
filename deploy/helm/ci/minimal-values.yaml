config:
  keystone:
    url: http://keystone:5000
  redis:
    url: redis://redis:6379/0
existingSecret: oauth-proxy
