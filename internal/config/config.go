package config

import "time"

// Config is the YAML file's shape. Its keys are a promise to operators.
type Config struct {
	Listen             string   `yaml:"listen"`
	AdminListen        string   `yaml:"admin_listen"`
	PublicURLs         []string `yaml:"public_urls"`
	TrustedProxies     []string `yaml:"trusted_proxies"`
	ForwardedHeader    string   `yaml:"forwarded_header"`
	CORS               CORS     `yaml:"cors"`
	TLS                TLS      `yaml:"tls"`
	HTTP               HTTP     `yaml:"http"`
	Log                Log      `yaml:"log"`
	Keystone           Keystone `yaml:"keystone"`
	Redis              Redis    `yaml:"redis"`
	EncryptionKeys     []Secret `yaml:"encryption_keys"`
	EncryptionKeysFile string   `yaml:"encryption_keys_file"`
	OAuth              OAuth    `yaml:"oauth"`
	Policy             Policy   `yaml:"policy"`
	Consent            Consent  `yaml:"consent"`
}

// The values of Config.ForwardedHeader: where a trusted proxy names the client.
const (
	HeaderXForwarded = "x-forwarded" // X-Forwarded-For and its siblings
	HeaderForwarded  = "forwarded"   // Forwarded, of RFC 7239
)

// CORS says which web pages' scripts may call the proxy's own API.
type CORS struct {
	// AllowedOrigins are spelled as a browser sends them, or are "*" for all.
	AllowedOrigins []string `yaml:"allowed_origins"`
}

// TLS is the public listener's certificate. It is read again when its files change.
type TLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
}

// ClientTLS is how the proxy trusts a server and names itself to it.
type ClientTLS struct {
	CAFile   string `yaml:"ca_file"`
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
}

// HTTP holds the limits of the public listener.
type HTTP struct {
	// ReadHeaderTimeout bounds the arrival of a request's headers.
	ReadHeaderTimeout time.Duration `yaml:"read_header_timeout"`
	// StallTimeout ends a request whose client neither sends nor reads for this long.
	StallTimeout time.Duration `yaml:"stall_timeout"`
	// IdleTimeout closes a connection that waits this long between requests.
	IdleTimeout time.Duration `yaml:"idle_timeout"`
	// MaxConnections bounds the open client connections.
	MaxConnections int `yaml:"max_connections"`
	// ShutdownDelay is how long the proxy keeps accepting after readiness has failed.
	ShutdownDelay time.Duration `yaml:"shutdown_delay"`
	// ShutdownTimeout is how long requests in flight then have to finish.
	ShutdownTimeout time.Duration `yaml:"shutdown_timeout"`
}

// Log selects what is logged and how. Audit events are written at every level.
type Log struct {
	Level  string `yaml:"level"`  // debug, info, warn or error
	Format string `yaml:"format"` // json or console
}

// Keystone names the Keystone behind the proxy and the service user.
type Keystone struct {
	URL            string `yaml:"url"`
	Username       string `yaml:"username"`
	UserDomainName string `yaml:"user_domain_name"`
	Password       Secret `yaml:"password"`
	PasswordFile   string `yaml:"password_file"`
	// PreserveHost sends Keystone the client's Host, so that its links point at the proxy.
	PreserveHost bool `yaml:"preserve_host"`
	// Timeout bounds the wait for the start of each answer from Keystone.
	Timeout time.Duration `yaml:"timeout"`
	// MaxConcurrentMints is how many tokens this replica asks of Keystone for grants
	// at a time. The others wait their turn. 0 sets no limit.
	MaxConcurrentMints int `yaml:"max_concurrent_mints"`
	// AdminProjectID, when set, decides is_admin_project on delegated tokens.
	// Otherwise Keystone is asked once, when the user authorizes.
	AdminProjectID string    `yaml:"admin_project_id"`
	TLS            ClientTLS `yaml:"tls"`
}

// The values of Redis.Mode.
const (
	RedisStandalone = "standalone"
	RedisSentinel   = "sentinel"
	RedisCluster    = "cluster"
)

// Redis names the database.
type Redis struct {
	// URL is redis:// or rediss://, with an optional user, password and database
	// number. Its host is the server, a Sentinel or a Cluster node, as Mode says.
	URL  Secret `yaml:"url"`
	Mode string `yaml:"mode"`
	// Addresses are further Sentinels or Cluster nodes, as host:port.
	Addresses []string `yaml:"addresses"`
	// Username and Password take the place of those in URL.
	Username     string        `yaml:"username"`
	Password     Secret        `yaml:"password"`
	PasswordFile string        `yaml:"password_file"`
	Sentinel     Sentinel      `yaml:"sentinel"`
	KeyPrefix    string        `yaml:"key_prefix"`
	Timeout      time.Duration `yaml:"timeout"`
	// WaitReplicas is how many replicas must hold a change to a consumer or a
	// delegation before it is acknowledged.
	WaitReplicas int       `yaml:"wait_replicas"`
	TLS          ClientTLS `yaml:"tls"`
}

// Sentinel names the master to follow, and the login at the Sentinels themselves.
type Sentinel struct {
	MasterName   string `yaml:"master_name"`
	Username     string `yaml:"username"`
	Password     Secret `yaml:"password"`
	PasswordFile string `yaml:"password_file"`
}

// OAuth holds the lifetimes, limits and optional parts of the OAuth API.
type OAuth struct {
	RequestTokenTTL         time.Duration `yaml:"request_token_ttl"`
	AccessTokenTTL          time.Duration `yaml:"access_token_ttl"`
	ClockSkew               time.Duration `yaml:"clock_skew"`
	TokenReuse              time.Duration `yaml:"token_reuse"`
	ExpirySweep             time.Duration `yaml:"expiry_sweep"`
	DeletionsPerHour        int           `yaml:"deletions_per_hour"`
	RateLimit               int           `yaml:"rate_limit"`
	MaxPendingRequestTokens int           `yaml:"max_pending_request_tokens"`
	NativeFallback          bool          `yaml:"native_fallback"`
	ConsentPage             bool          `yaml:"consent_page"`
}

// Policy says who may do what.
type Policy struct {
	// AdminRoles, on a project or the system, manage all consumers and access tokens.
	AdminRoles []string `yaml:"admin_roles"`
	// ReaderRoles, on the system, read consumers.
	ReaderRoles []string `yaml:"reader_roles"`
	// AuthorizeRoles, when not empty, lets only tokens with one of them authorize.
	AuthorizeRoles []string `yaml:"authorize_roles"`
	// UndelegableRoles are names of roles that nobody may grant to any consumer.
	UndelegableRoles []string `yaml:"undelegable_roles"`
	// UserConsumers lets any user create consumers and manage their own.
	UserConsumers bool `yaml:"user_consumers"`
	// ExtraAuthMethods are further login methods that count as the user in person.
	ExtraAuthMethods []string `yaml:"extra_auth_methods"`
}

// Consent says how the consent page looks, and how a person signs in to it.
type Consent struct {
	// Title is the cloud's name, at the top of each page.
	Title string `yaml:"title"`
	// HelpURL is where the pages send a person who needs help.
	HelpURL        string        `yaml:"help_url"`
	PasswordSignIn bool          `yaml:"password_sign_in"`
	SSO            []SSOProvider `yaml:"sso"`
}

// SSOProvider is one button for single sign-on.
type SSOProvider struct {
	// Name is what people see.
	Name string `yaml:"name"`
	// IdentityProvider and Protocol are ids in Keystone's federation API.
	IdentityProvider string `yaml:"identity_provider"`
	Protocol         string `yaml:"protocol"`
	// LogoutURL, if set, ends the person's single sign-on. It is a URL, or a path on the page's host.
	LogoutURL string `yaml:"logout_url"`
}

// Default returns the settings that hold where the file and the environment are silent.
func Default() Config {
	return Config{
		Listen:          "127.0.0.1:5001",
		AdminListen:     "127.0.0.1:9090",
		ForwardedHeader: HeaderXForwarded,
		HTTP: HTTP{
			ReadHeaderTimeout: 10 * time.Second,
			StallTimeout:      30 * time.Second,
			IdleTimeout:       2 * time.Minute,
			MaxConnections:    4096,
			ShutdownDelay:     5 * time.Second,
			ShutdownTimeout:   30 * time.Second,
		},
		Log: Log{Level: "info", Format: "json"},
		Keystone: Keystone{
			Username:           "oauth-proxy",
			UserDomainName:     "Default",
			PreserveHost:       true,
			Timeout:            30 * time.Second,
			MaxConcurrentMints: 3,
		},
		Redis: Redis{Mode: RedisStandalone, KeyPrefix: "oauth-proxy", Timeout: time.Second},
		OAuth: OAuth{
			RequestTokenTTL:         8 * time.Hour,
			AccessTokenTTL:          24 * time.Hour,
			ClockSkew:               10 * time.Minute,
			RateLimit:               200,
			MaxPendingRequestTokens: 100_000,
		},
		Policy:  Policy{AdminRoles: []string{"admin"}, ReaderRoles: []string{"reader"}},
		Consent: Consent{Title: "OpenStack identity", PasswordSignIn: true},
	}
}
