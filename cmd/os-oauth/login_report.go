package main

import (
	"cmp"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

// warn says what the person should know before they approve.
func (l *login) warn() {
	if l.entry != nil {
		for _, warning := range l.entry.Warnings() {
			l.Warn("%s", warning)
		}
	}
	if l.client.InClear() {
		l.Warn("%s is not https, so your password and the grant's secret will cross the network in clear.", l.wanted.AuthURL)
	}
	if l.wanted.Insecure {
		l.Warn("the cloud's certificate is not verified, now or when this entry is used.")
	}
}

// explainRenewal says why the page will offer less than it could.
func (l *login) explainRenewal() {
	var kept, flags []string
	if len(l.wanted.Roles) > 0 && !l.given("role") {
		kept, flags = append(kept, "the roles "+strings.Join(l.wanted.Roles, ", ")), append(flags, `--role ""`)
	}
	if l.wanted.Project != "" && !l.given("project") {
		kept, flags = append(kept, "the project "+cmp.Or(l.wanted.ProjectName, l.wanted.Project)), append(flags, `--project ""`)
	}
	if l.wanted.TTL > 0 && !l.given("ttl") {
		kept, flags = append(kept, "a life of "+spellSeconds(l.wanted.TTL)), append(flags, `--ttl ""`)
	}
	if len(kept) > 0 {
		l.Say("Asking as before for %s. To ask for more, add %s.", strings.Join(kept, "; "), strings.Join(flags, " or "))
	}
	if pause := l.wanted.PausesAt; !pause.IsZero() && pause.Before(time.Now()) {
		l.Say("If the earlier grant has only paused, signing out and in again at %s brings it back. Keystone may need 10 minutes for that, and may refuse Approve until then.",
			l.client.ApplicationsPage())
	}
}

// printGrant leaves out the paths of certificates, which are this machine's.
func (l *login) printGrant() error {
	// A closed pipe must be an error, after which the grant is revoked, and not the end of the process.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	portable := l.wanted
	portable.Endpoint = clouds.Endpoint{AuthURL: l.wanted.AuthURL, Insecure: l.wanted.Insecure}
	variables := portable.Variables()
	if entry, err := l.search.Open(l.cloudName); err == nil && api.SameAddress(entry.Login.AuthURL, l.wanted.AuthURL) {
		variables = append(variables, entry.Placement()...)
	}
	if err := l.printVariables(l.printAs, cmp.Or(l.cloudName, l.client.Host()), variables, nil); err != nil {
		return fmt.Errorf("the grant could not be printed: %w", err)
	}
	return nil
}

func (l *login) report() error {
	w := l.wanted
	until := "you log out"
	if !w.ExpiresAt.IsZero() {
		until = localTime(w.ExpiresAt)
	} else if l.print {
		until = "you revoke it"
	}
	lines := []string{
		fmt.Sprintf("Logged in as %s, with the roles %s on the project %s (%s), until %s.", w.UserName, strings.Join(w.Roles, ", "), w.ProjectName, w.Project, until),
		fmt.Sprintf("This is grant %s, labelled %s.", api.ShortID(w.GrantID()), quoted(w.Label)),
	}
	if !w.PausesAt.IsZero() {
		lines = append(lines, pauseNotice(w.PausesAt, l.client.ApplicationsPage()))
	}
	if l.print {
		l.reportPrinted(lines)
		return nil
	}
	public, secure := l.entry.Paths()
	for _, line := range append(lines, fmt.Sprintf("Saved as %q in %s, with its secrets in %s.", l.cloudName, public, secure)) {
		if err := l.Print("%s", line); err != nil {
			return err
		}
	}
	l.warnOfObstacles()
	return nil
}

// reportPrinted keeps standard output for the grant.
func (l *login) reportPrinted(lines []string) {
	for _, line := range lines {
		l.Say("%s", line)
	}
	l.Say("It is not saved, and is shown only this once. Revoke it at %s", l.client.ApplicationsPage())
	if l.wanted.CACert != "" || l.wanted.Cert != "" {
		l.Say("The other machine needs this one's certificates too, as OS_CACERT, OS_CERT and OS_KEY.")
	}
}

// warnOfObstacles names what would keep a tool from using the saved entry. It comes last, where it is read.
func (l *login) warnOfObstacles() {
	viaExec := "os-oauth exec" + cloudFlag(l.cloudName) + " -- COMMAND"
	if names := l.entry.Leftovers(l.wanted, l.environ); len(names) > 0 {
		l.Warn("these variables are set, and would override or break this login in other tools: %s. Unset them, or use: %s", strings.Join(names, " "), viaExec)
	}
	if !l.wanted.Unsigned() {
		if l.kind == whateverIsOffered {
			l.Say("This cloud offers only signed logins, which the openstack command and other Python tools know. Give other tools \"os-oauth token\".")
		}
		return
	}
	if hidden := l.entry.HiddenFromTerraform(); len(hidden) > 0 {
		l.Warn("Terraform and OpenTofu would not find %s. Run them with: %s", strings.Join(hidden, " and "), viaExec)
	}
}
