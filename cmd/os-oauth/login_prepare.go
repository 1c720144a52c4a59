package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

const longestLabel = 100

// prepare finds all that could go wrong before the person is sent to the browser.
func (l *login) prepare(ctx context.Context, args []string) error {
	if err := l.checkFlags(args); err != nil {
		return err
	}
	if err := l.chooseEntry(); err != nil {
		return err
	}
	earlier := atIssuer(l.wanted)
	if err := cmp.Or(l.chooseEndpoint(), l.chooseRequest()); err != nil {
		return err
	}
	if err := l.chooseConsumer(ctx); err != nil {
		return err
	}
	l.chooseKind()
	if cmp.Or(earlier.UserID, earlier.GrantID()) != "" && !api.SameAddress(earlier.AuthURL, l.wanted.AuthURL) {
		if err := l.leaveCloud(earlier); err != nil {
			return err
		}
	}
	if !l.print {
		if err := l.checkSave(); err != nil {
			return err
		}
	}
	l.warn()
	return nil
}

func (l *login) checkFlags(args []string) error {
	l.label, l.project = strings.TrimSpace(l.label), strings.TrimSpace(l.project)
	switch {
	case l.timeout <= 0:
		return usageError("--timeout must be above zero")
	case l.given("format") && !l.print:
		return usageError("--format is for --print")
	case !utf8.ValidString(l.label), utf8.RuneCountInString(l.label) > longestLabel, strings.ContainsFunc(l.label, unicode.IsControl):
		return usageError(fmt.Sprintf("--label may have up to %d characters, and no control characters", longestLabel))
	case len(args) == 0:
		return nil
	case l.endpoint.AuthURL != "":
		return usageError("give the cloud's address once: as an argument, or with --os-auth-url")
	}
	if l.address = strings.TrimSpace(args[0]); !strings.Contains(l.address, "://") {
		// A bare word is more often an entry's name than a host's.
		if !strings.ContainsAny(l.address, ".:") {
			return usageError(fmt.Sprintf("%q is not an address such as https://cloud.example:5000; an entry's name goes after --os-cloud", l.address))
		}
		l.address = "https://" + l.address
	}
	l.endpoint.AuthURL = l.address
	return nil
}

// chooseEntry opens the entry, and starts from what it holds.
func (l *login) chooseEntry() (err error) {
	address := cmp.Or(l.endpoint.AuthURL, l.search.Getenv("OS_AUTH_URL"))
	switch {
	case l.cloudName != "":
	case address == "":
		if l.cloudName, err = l.onlyLogin(); err != nil {
			return usageError("give the cloud's address, as in \"os-oauth login https://cloud.example:5000\", or name a saved login with --os-cloud")
		}
	case l.print:
		return nil
	default:
		if l.cloudName, err = l.pickName(address); err != nil {
			return err
		}
		l.Say("This login gets the name %q. For another, add --os-cloud NAME.", l.cloudName)
	}
	entry, err := l.search.Open(l.cloudName)
	if err != nil {
		return err
	}
	if l.wanted = entry.Defaults(); l.print {
		// A printed grant is one of its own, so it takes from the entry only the cloud and the person.
		l.wanted = clouds.Login{Endpoint: l.wanted.Endpoint, Consumer: l.wanted.Consumer, Published: l.wanted.Published, UserID: l.wanted.UserID}
		return nil
	}
	l.entry = entry
	return entry.CheckReplace(l.force)
}

// pickName takes the host's name, and adds a number until the entry is free or is a login to that same address.
func (l *login) pickName(address string) (string, error) {
	client, err := api.New(clouds.Endpoint{AuthURL: address}, "")
	if err != nil {
		return "", err
	}
	taken, err := l.search.Names()
	if err != nil {
		return "", err
	}
	stem := cmp.Or(strings.Trim(strings.ReplaceAll(client.Host(), ":", "-"), "-."), "cloud")
	for n, name := 2, stem; ; n, name = n+1, fmt.Sprintf("%s-%d", stem, n) {
		if !slices.Contains(taken, name) {
			return name, nil
		}
		if entry, err := l.search.Open(name); err == nil && !entry.Foreign() && api.SameAddress(entry.Login.AuthURL, address) {
			return name, nil
		}
	}
}

func (l *login) chooseEndpoint() (err error) {
	saved := strings.TrimRight(l.wanted.AuthURL, "/")
	if given := l.endpoint.AuthURL; given != "" && l.wanted.AuthURL != "" && !api.SameAddress(given, l.wanted.AuthURL) {
		// The entry's certificates, and its "verify: false", are for its own address.
		l.wanted.Endpoint = clouds.Endpoint{}
	}
	environment := l.search.Environment()
	l.wanted.AuthURL = cmp.Or(l.wanted.AuthURL, environment.AuthURL)
	if l.wanted.Cert == "" {
		l.wanted.Cert, l.wanted.Key = environment.Cert, environment.Key
	}
	l.wanted.Endpoint = l.withFlags(l.wanted.Endpoint)
	if l.wanted.AuthURL == "" {
		return usageError(fmt.Sprintf("no login is saved as %q, so give the cloud's address, as in \"os-oauth login https://cloud.example:5000 --os-cloud NAME\"", l.cloudName))
	}
	for _, path := range []*string{&l.wanted.CACert, &l.wanted.Cert, &l.wanted.Key} {
		if absolute, err := filepath.Abs(*path); *path != "" && err == nil {
			*path = absolute
		}
	}
	if l.client, err = l.newClient(l.wanted.Endpoint); err != nil {
		return err
	}
	// The entry keeps its own spelling: its file may be read-only, or the address a template.
	if l.wanted.AuthURL = l.client.AuthURL(); strings.HasSuffix(saved, "/v3") && api.SameAddress(saved, l.wanted.AuthURL) {
		l.wanted.AuthURL = saved
	}
	return nil
}

// chooseRequest lays the flags over what the last login was granted.
func (l *login) chooseRequest() (err error) {
	if l.given("project") {
		l.wanted.Project = l.project
	}
	if l.given("role") {
		l.wanted.Roles = slices.DeleteFunc(splitRoles(l.roles), func(role string) bool { return role == "" })
	}
	if l.given("label") || l.wanted.Label == "" {
		l.wanted.Label = cmp.Or(l.label, l.defaultLabel())
	}
	if !l.given("ttl") {
		return nil
	}
	if l.wanted.TTL = 0; l.ttl != "" {
		if l.wanted.TTL, err = parseSeconds("ttl", l.ttl); err == nil && l.wanted.TTL == 0 {
			err = usageError("--ttl must be above zero")
		}
	}
	return err
}

func (l *login) defaultLabel() string {
	name := cmp.Or(l.search.Getenv("USER"), l.search.Getenv("USERNAME"))
	if account, err := user.Current(); name == "" && err == nil {
		name = account.Username
	}
	host, _ := os.Hostname() // the label does without
	label := strings.Trim(name+"@"+host, "@")
	if l.print {
		label = "printed by " + label
	}
	visible := slices.DeleteFunc([]rune(label), func(r rune) bool { return !unicode.IsGraphic(r) })
	return string(visible[:min(len(visible), longestLabel)])
}

// namedConsumer takes the flags, then the entry, then the environment. A secret goes only with its own key.
func (l *login) namedConsumer() clouds.Credentials {
	saved, environment := l.wanted.Consumer, l.search.Environment().Consumer
	if l.address != "" && l.consumerKey == "" {
		environment = clouds.Credentials{} // "login URL" needs none, so these are leftovers
	}
	named := clouds.Credentials{
		Key:    cmp.Or(strings.TrimSpace(l.consumerKey), saved.Key, environment.Key),
		Secret: clouds.Secret(strings.TrimSpace(l.consumerSecret)),
	}
	if named.Key == saved.Key {
		named.Secret = cmp.Or(named.Secret, saved.Secret)
	}
	if environment.Key == "" || environment.Key == named.Key {
		named.Secret = cmp.Or(named.Secret, environment.Secret)
	}
	return named
}

// chooseConsumer takes the published consumer, unless another is named and no URL is. It asks
// the cloud each time, so a renewal follows a new secret or a new consumer.
func (l *login) chooseConsumer(ctx context.Context) error {
	named := l.namedConsumer()
	follows := named.Key == "" || l.wanted.Published && l.consumerKey == ""
	l.wanted.Consumer, l.wanted.Published = named, false
	if l.consumerSecret != "" && named.Key != "" {
		return nil
	}
	published, err := l.client.Published(ctx)
	switch {
	case err == nil && (follows || published.Key == named.Key || l.address != "" && l.consumerKey == ""):
		l.wanted.Consumer, l.wanted.Published = published, true
	case errors.Is(err, api.ErrNotPublished) && follows:
		return fmt.Errorf("%w at %s: check the address, and ask its operator to turn on the consent pages and run \"os-oauth consumer publish\", or to give you --consumer-key and --consumer-secret",
			err, l.wanted.AuthURL)
	case follows:
		return fmt.Errorf("the login could not start: %w", err)
	case named.Secret == "":
		return usageError("give --consumer-key and --consumer-secret together")
	}
	return nil
}

// chooseKind keeps the entry's type, unless a flag says otherwise.
func (l *login) chooseKind() {
	renews := l.entry != nil && !l.entry.Foreign()
	switch {
	case l.given("signed") && !l.signed:
		l.kind = credentialOnly
	case l.signed, l.consumerKey != "":
		l.kind = signedOnly
	case renews && l.entry.Unsigned():
		l.kind = credentialOnly
	case renews && l.entry.Signed(), !l.wanted.Published:
		l.kind = signedOnly
	}
}

// leaveCloud is for an entry whose login was to another address, where projects and roles may mean something else.
func (l *login) leaveCloud(earlier clouds.Login) error {
	if l.address != "" && !l.force && !l.print {
		return fmt.Errorf("%q is a login to another cloud, %s: choose another name with --os-cloud, or replace it with --force", l.cloudName, earlier.AuthURL)
	}
	// A person who keeps the consumer says that the cloud has only moved. A key that the host supplied says nothing.
	if !l.wanted.Published && earlier.Consumer.Key == l.wanted.Consumer.Key {
		return nil
	}
	if l.print {
		l.wanted.UserID = ""
		return nil
	}
	l.wanted.Project, l.wanted.Roles, l.wanted.TTL = "", nil, 0
	return l.chooseRequest()
}

// checkSave tries the kind of entry that the login will most likely save.
func (l *login) checkSave() error {
	trial := l.wanted
	if trial.Credential = (clouds.Credentials{}); l.kind != signedOnly {
		trial.Credential.Key = "trial"
	}
	return l.entry.CheckSave(trial, l.force)
}

var projectIDForm = regexp.MustCompile(`^([0-9a-f]{32}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12})$`)

// projectID is the project to name in the request. The API takes only an id,
// and nobody is signed in yet who could look up a name.
func (l *login) projectID() string { return projectIDForm.FindString(l.wanted.Project) }
