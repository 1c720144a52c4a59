package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/shell"
)

// savedLogin is a grant that the person holds.
type savedLogin struct {
	clouds.Login
	// name is empty for a grant in the environment, as in a CI job.
	name string
	// placement is the entry's region and interface.
	placement []clouds.Variable
}

var errNoLogin = errors.New("no login is saved: run \"os-oauth login URL\" with your cloud's address")

// onlyLogin returns the name of the one login that is saved.
func (a *app) onlyLogin() (string, error) {
	names, err := a.search.Logins()
	switch {
	case err != nil:
		return "", err
	case len(names) == 0:
		return "", errNoLogin
	case len(names) > 1:
		return "", usageError("name a login with --os-cloud: " + strings.Join(names, ", "))
	}
	return names[0], nil
}

// savedLogin returns the login that --os-cloud names, or else the environment's, or else the only one.
func (a *app) savedLogin() (savedLogin, error) {
	if a.cloudName != "" {
		return a.loginNamed(a.cloudName)
	}
	if login := a.search.Environment().Login(); login.GrantID() != "" {
		login.Endpoint = a.withFlags(login.Endpoint)
		return savedLogin{Login: login}, nil
	}
	name, err := a.onlyLogin()
	if err != nil {
		return savedLogin{}, err
	}
	return a.loginNamed(name)
}

// usableLogin is savedLogin for a command that will send the grant, or hand it to a tool.
func (a *app) usableLogin() (savedLogin, error) {
	saved, err := a.savedLogin()
	if err != nil {
		return saved, err
	}
	return saved, a.checkIssuer(saved.Login)
}

// loginNamed takes no credential from the environment.
func (a *app) loginNamed(name string) (savedLogin, error) {
	entry, err := a.search.Saved(name)
	if err != nil {
		return savedLogin{name: name}, err
	}
	saved := savedLogin{Login: entry.Login, name: name, placement: entry.Placement()}
	saved.Endpoint = a.withFlags(saved.Endpoint)
	if saved.GrantID() == "" {
		return saved, fmt.Errorf("the entry %q has no grant in the secure.yaml that is read from here. %s", name, saved.renewal())
	}
	return saved, nil
}

// cloudFlag is for a command that a person will paste.
func cloudFlag(name string) string { return " --os-cloud " + shell.Word(name) }

func (s savedLogin) renewal() string {
	if s.name == "" {
		return "For a new grant, run: os-oauth login --print " + shell.Word(strings.TrimSuffix(s.AuthURL, "/v3"))
	}
	return "For a new grant, run: os-oauth login" + cloudFlag(s.name)
}

// endsSoon is true in the last quarter of the grant's life, and for three days at most.
func (s savedLogin) endsSoon() bool {
	const longestNotice = 72 * time.Hour
	return !s.ExpiresAt.IsZero() && time.Until(s.ExpiresAt) < min(longestNotice, s.ExpiresAt.Sub(s.CreatedAt)/4)
}

// warnOfUse says what a person should know whenever they use the login.
func (a *app) warnOfUse(s savedLogin, client *api.Client) {
	if s.Unsigned() && client.InClear() {
		a.Warn("%s is not https, so the grant's secret crosses the network in clear.", client.AuthURL())
	}
	if s.endsSoon() && time.Now().Before(s.ExpiresAt) {
		a.Warn("this login ends at %s. %s", localTime(s.ExpiresAt), s.renewal())
	} else if s.endsSoon() {
		a.Warn("this login expired at %s. %s", localTime(s.ExpiresAt), s.renewal())
	}
}

// pauseBefore returns the pause, or zero if the grant ends first.
func pauseBefore(end, pause time.Time) time.Time {
	if !end.IsZero() && !pause.Before(end) {
		return time.Time{}
	}
	return pause
}

func pauseNotice(pause time.Time, page string) string {
	return fmt.Sprintf("If its roles come from single sign-on, it pauses at %s unless you sign out and in again at %s", localTime(pause), page)
}
