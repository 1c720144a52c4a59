# The guide is docs/kubernetes.md.

# The proxy's YAML file: any setting of config.example.yaml goes here. Passwords and keys
# given here, and a redis.url with a login in it, go into a Secret, which outlives the release.
config:
  listen: ":5001"
  admin_listen: ":9090"
  # The identity endpoints as clients know them, such as https://keystone.cloud.example.
  public_urls: []
  keystone:
    # Required. Keystone's own Service, never an address that leads through the proxy.
    url: ""
  redis:
    # Required, unless trialRedis.enabled is set.
    url: ""

# A Secret in the release's namespace, with the keys keystone-password and encryption-keys, and
# optionally redis-password and redis-sentinel-password. To change them, make a Secret with a new
# name and upgrade to it: the upgrade is checked, and the old pods keep the old Secret.
existingSecret: ""

# Before an upgrade changes anything, a pod runs `oauth-proxy check` with the new image, settings
# and secrets. A fault ends the upgrade. See docs/upgrading.md.
upgradeCheck:
  # false lets an upgrade through in an emergency, such as an outage of Redis.
  enabled: true
  # An empty store is a fault: it usually means a wrong database or key prefix. false to start a new one.
  expectStore: true
  # Render the check in `helm template` too, for Argo CD. Turn it on only after the first sync.
  renderAlways: false
  # These override podLabels and podAnnotations for the check's pod, as to keep a mesh's sidecar out of it.
  podLabels: {}
  podAnnotations: {}

# The image is not published. `make image` builds it under this name; push it to your registry.
image:
  repository: localhost/oauth-proxy
  # Empty: the chart's appVersion.
  tag: ""
  # A sha256:... digest takes the place of the tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The name of the Deployment and the Service. Empty: derived from the release's name.
fullnameOverride: ""

replicaCount: 2

# GOMEMLIMIT is set to 80% of the memory limit, unless extraEnv sets it.
resources:
  requests:
    cpu: 100m
    memory: 64Mi
  limits:
    memory: 512Mi

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  targetCPUUtilizationPercentage: 80

service:
  type: ClusterIP
  port: 5000
  annotations: {}

tls:
  # A kubernetes.io/tls Secret, for HTTPS on the proxy's own listener. Renewals need no restart.
  secretName: ""

ingress:
  enabled: false
  className: ""
  annotations: {}
  # Host names, such as keystone.cloud.example.
  hosts: []
  path: /
  # As in an Ingress: entries with hosts and secretName.
  tls: []

httpRoute:
  enabled: false
  annotations: {}
  # As in an HTTPRoute: the Gateways to attach to.
  parentRefs: []
  hostnames: []
  path: /

serviceMonitor:
  enabled: false
  # Labels by which your Prometheus selects it.
  labels: {}
  interval: 30s

# A PrometheusRule. It needs the ServiceMonitor.
alerts:
  enabled: false
  labels: {}

# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"

networkPolicy:
  # Limits who reaches the proxy.
  proxy:
    enabled: false
    # Peers that may reach the public port. Empty: all.
    from: []
    # Peers that may reach the admin port, such as Prometheus. Empty: none.
    metricsFrom: []
    # Egress rules, which must cover DNS, Keystone and Redis. Empty: no limit.
    egress: []
  # Lets only the proxy reach Keystone's pods. Turn it on last, once all clients use the proxy.
  keystone:
    enabled: false
    # Keystone's namespace. Empty: the release's.
    namespace: ""
    # Required. The labels of Keystone's API pods.
    podLabels: {}
    # Further peers that may reach Keystone.
    alsoFrom: []

# One Redis with a volume, for trials: it has no replica and no backup. It requires the Redis
# password if there is one, and a NetworkPolicy admits only the proxy.
trialRedis:
  enabled: false
  image: docker.io/library/redis:7.4-alpine
  # Cannot change after the install. To grow the volume, edit its PersistentVolumeClaim.
  size: 1Gi
  # Cannot change after the install. Empty: the cluster's default.
  storageClassName: ""
  maxmemory: 128mb
  resources:
    requests:
      cpu: 50m
      memory: 64Mi
    limits:
      memory: 384Mi

# These two meet the "restricted" Pod Security level.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# Empty: spread over nodes where that is possible.
topologySpreadConstraints: []
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
podAnnotations: {}
podLabels: {}

# For the proxy and its checks: for example, a volume with the file that config.keystone.tls.ca_file names.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
