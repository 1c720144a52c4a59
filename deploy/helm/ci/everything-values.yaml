# Every optional part but the trial Redis.
config:
  listen: ":8443"
  admin_listen: ":8081"
  public_urls: [https://cloud.example/identity]
  trusted_proxies: [10.0.0.0/8]
  http: {shutdown_delay: 10s, shutdown_timeout: 1m30s}
  keystone:
    url: https://keystone.identity.svc:5000
    max_concurrent_mints: 8
    tls: {ca_file: /etc/authority/ca.crt}
  redis:
    url: rediss://sentinel-0.redis:26379/0
    mode: sentinel
    addresses: [sentinel-1.redis:26379, sentinel-2.redis:26379]
    sentinel: {master_name: oauth}
    wait_replicas: 1
  forwarded_header: forwarded
  cors: {allowed_origins: ["https://app.example"]}
  oauth: {access_token_ttl: 0, max_pending_request_tokens: 2000000, expiry_sweep: 10m, deletions_per_hour: 80, consent_page: true}
  policy: {undelegable_roles: [admin]}
  consent:
    title: "Example Cloud: identity"
    help_url: mailto:help@cloud.example
    password_sign_in: false
    sso: [{name: Example University, identity_provider: uni, protocol: openid, logout_url: "/redirect_uri?logout=get"}]
existingSecret: oauth-proxy
image:
  repository: registry.example/oauth-proxy
  digest: sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
imagePullSecrets: [{name: registry}]
autoscaling: {enabled: true}
podDisruptionBudget: {maxUnavailable: 25%}
service:
  type: LoadBalancer
  port: 443
  annotations: {example.com/internal: "true"}
tls: {secretName: oauth-proxy-tls}
ingress:
  enabled: true
  annotations: {nginx.ingress.kubernetes.io/backend-protocol: HTTPS}
  hosts: [cloud.example]
  path: /identity
httpRoute:
  enabled: true
  annotations: {example.com/owner: identity}
  parentRefs: [{name: public, namespace: gateways, sectionName: https}]
  hostnames: [cloud.example]
  path: /identity
serviceMonitor:
  enabled: true
  labels: {release: prometheus}
alerts:
  enabled: true
  labels: {release: prometheus}
dashboard: {enabled: true}
networkPolicy:
  proxy:
    enabled: true
    from: [{ipBlock: {cidr: 10.0.0.0/8}}]
    metricsFrom: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
    egress:
      - ports: [{port: 53, protocol: UDP}, {port: 53}, {port: 5000}, {port: 6379}, {port: 26379}]
  keystone:
    enabled: true
    namespace: identity
    podLabels: {application: keystone}
topologySpreadConstraints:
  - topologyKey: topology.kubernetes.io/zone
    maxSkew: 1
    whenUnsatisfiable: DoNotSchedule
    labelSelector: {matchLabels: {app.kubernetes.io/name: oauth-proxy}}
nodeSelector: {openstack-control-plane: enabled}
tolerations: [{key: dedicated, operator: Exists}]
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/os, operator: In, values: [linux]}]}]
priorityClassName: identity
podAnnotations: {example.com/owner: identity}
podLabels: {team: identity}
extraEnv: [{name: OAUTH_PROXY_LOG_LEVEL, value: debug}]
extraVolumes: [{name: authority, configMap: {name: authority}}]
extraVolumeMounts: [{name: authority, mountPath: /etc/authority, readOnly: true}]
