# No Secret and no Redis of your own. The password and the key are made up.
config:
  keystone:
    url: http://keystone:5000
    password: example-password
  encryption_keys: [ZXhhbXBsZS1rZXktZXhhbXBsZS1rZXktZXhhbXBsZSE=]
trialRedis:
  enabled: true
  storageClassName: fast
replicaCount: 1
podDisruptionBudget:
  enabled: false
