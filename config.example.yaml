# Every setting of oauth-proxy, with its default. Those marked "Required" have none, and show an example.
# Each can also come from the environment, which wins: keystone.password is OAUTH_PROXY_KEYSTONE_PASSWORD.
# A relative path starts at this file's directory. The reference is docs/configuration.md.

# Where clients connect. ":5001" is every address.
listen: 127.0.0.1:5001
# Where /healthz, /readyz and /metrics are served. Keep it from clients.
admin_listen: 127.0.0.1:9090
# The identity endpoints as clients know them, such as https://cloud.example/identity. Empty: the request's own scheme and host.
public_urls: []
# Addresses or networks whose forwarding headers are believed, such as 10.0.0.0/8.
trusted_proxies: []
# Which headers those set: x-forwarded for X-Forwarded-*, or forwarded for RFC 7239. The other kind is never believed.
forwarded_header: x-forwarded

# Calls to the OS-OAUTH1 API from scripts in a browser.
cors:
  # The origins that may call, such as https://app.example, or "*" for all. Empty: none.
  allowed_origins: []

# HTTPS on the public listener. The files are read again when they change.
tls:
  # The certificate chain, as PEM. Empty: plain HTTP.
  cert_file: ""
  # Its private key, as PEM.
  key_file: ""

# Limits of the public listener.
http:
  # How long a request's headers may take to arrive.
  read_header_timeout: 10s
  # How long a client may neither send nor read in the middle of a request.
  stall_timeout: 30s
  # How long a connection may wait between requests.
  idle_timeout: 2m
  # How many client connections may be open.
  max_connections: 4096
  # After SIGTERM, how long to keep accepting while /readyz fails, so that load balancers notice. May be 0.
  shutdown_delay: 5s
  # How long requests in flight then have to finish.
  shutdown_timeout: 30s

# The log. Audit events are written at every level.
log:
  # debug, info, warn or error.
  level: info
  # json, or console for people.
  format: json

# The Keystone behind the proxy, and the service user, which needs no role.
keystone:
  # Required. Keystone itself, never the proxy. With or without /v3; it may have a path prefix.
  url: http://127.0.0.1:5000
  # The service user's name.
  username: oauth-proxy
  # The service user's domain.
  user_domain_name: Default
  # The service user's password. Set this or password_file.
  password: ""
  # Required, unless password is set. A file that holds the password. It is read again at each login.
  password_file: keystone-password
  # Send Keystone the client's Host, so that its links point at the proxy. false: the host of url.
  preserve_host: true
  # How long to wait for the start of each answer. At most 2m.
  timeout: 30s
  # How many tokens each replica asks of Keystone for grants at a time. The others wait their turn. 0: no limit.
  max_concurrent_mints: 3
  # The id of Keystone's admin project, for is_admin_project on delegated tokens. Empty: ask Keystone when the user authorizes.
  admin_project_id: ""
  # For an https:// url.
  tls:
    # The authorities to trust, as PEM. Empty: the system's.
    ca_file: ""
    # A client certificate, as PEM. It is read again when it changes.
    cert_file: ""
    # Its private key, as PEM.
    key_file: ""

# The database: Redis 7.0 or later, with persistence on and no eviction.
redis:
  # Required. redis://[user:password@]host:port/database, or rediss:// for TLS. The host is the server, a Sentinel or a Cluster node.
  url: redis://127.0.0.1:6379/0
  # standalone, sentinel or cluster. A cluster has only database 0.
  mode: standalone
  # Further Sentinels or Cluster nodes, as host:port.
  addresses: []
  # The ACL user, in place of the one in url.
  username: ""
  # Its password, in place of the one in url.
  password: ""
  # A file that holds the password.
  password_file: ""
  # For mode sentinel.
  sentinel:
    # The name under which the Sentinels know the master. That mode needs it.
    master_name: ""
    # The ACL user at the Sentinels themselves.
    username: ""
    # The password at the Sentinels themselves.
    password: ""
    # A file that holds that password.
    password_file: ""
  # The start of every key, without spaces, braces or glob characters. Another prefix is another, empty store.
  key_prefix: oauth-proxy
  # The deadline of one store operation, including the wait for replicas.
  timeout: 1s
  # How many replicas must hold a change to a consumer or a grant before it is acknowledged.
  wait_replicas: 0
  # For a rediss:// url.
  tls:
    # The authorities to trust, as PEM. Empty: the system's.
    ca_file: ""
    # A client certificate, as PEM. It is read again when it changes.
    cert_file: ""
    # Its private key, as PEM.
    key_file: ""

# Keys from "oauth-proxy keygen". The first seals secrets in Redis, and all open them. Set this or encryption_keys_file.
encryption_keys: []
# Required, unless encryption_keys is set. A file with one key a line.
encryption_keys_file: encryption-keys

# Lifetimes, limits and optional parts of the OAuth API.
oauth:
  # How long a request token may wait to be authorized and exchanged.
  request_token_ttl: 8h
  # How long an access token lasts. 0: until it is revoked.
  access_token_ttl: 24h
  # How far a signed request's timestamp may be from the proxy's clock.
  clock_skew: 10m
  # How long one Keystone token is handed out again for the same access token. 0: a new one each time.
  token_reuse: 0s
  # Delete the trusts of expired access tokens together, at this interval. At most 6h. 0: each as it expires.
  expiry_sweep: 0s
  # How many trusts all replicas together delete in the background in an hour. 80 suits Keystones before 25. 0: no pace.
  deletions_per_hour: 0
  # Signed requests a second for each consumer. 0: no limit.
  rate_limit: 200
  # How many unexchanged request tokens one consumer may hold. 0: no limit.
  max_pending_request_tokens: 100000
  # Hand consumers and tokens that the proxy does not know to Keystone's built-in OAuth1.
  native_fallback: false
  # Serve a page on which a person approves a request token in a browser.
  consent_page: false

# Who may do what.
policy:
  # Roles, on a project or the system, that manage all consumers and access tokens.
  admin_roles: [admin]
  # Roles, on the system, that read consumers.
  reader_roles: [reader]
  # Only tokens with one of these roles may authorize. Empty: any user may.
  authorize_roles: []
  # Roles that nobody may grant to any consumer. [admin] is recommended.
  undelegable_roles: []
  # Let any user create consumers and manage their own.
  user_consumers: false
  # Further login methods that count as the user in person.
  extra_auth_methods: []

# The consent page, which oauth.consent_page turns on.
consent:
  # The cloud's name, at the top of each page.
  title: OpenStack identity
  # Where the pages send a person who needs help: an https://, http:// or mailto: URL. Empty: no link.
  help_url: ""
  # Offer the password form. false hides it, and refuses it.
  password_sign_in: true
  # Buttons for single sign-on, such as [{name: Example University, identity_provider: uni, protocol: openid}].
  # An entry may have a logout_url, which ends the single sign-on: a URL, or a path on the page's host.
  sso: []
