package pages

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

const day = 24 * time.Hour

// shorterLives are offered where they are shorter than what the grant may have.
var shorterLives = []time.Duration{90 * day, 30 * day, 7 * day, day, 8 * time.Hour, time.Hour, 15 * time.Minute}

type questionView struct {
	oauth.Question
	Roles []roleChoice
	// ShownLife is the seconds of Lifetime, or empty for an endless grant.
	ShownLife string
	Shorter   []lifeChoice
	// Destination is empty if the person must carry the verifier over.
	Destination string
	// Rechoose is the address of the choice of projects, if the person came from there.
	Rechoose string
}

type roleChoice struct {
	oauth.Offer
	// IncludedIn names the offered roles that include this one.
	IncludedIn []string
}

type lifeChoice struct {
	Lifetime time.Duration
	Action   string
	Chosen   bool
}

// ask shows the question, and why the last answer to it failed.
func (v *visit) ask(p oauth.Person, failure error) error {
	q, err := v.consent.AskOn(v.r.Context(), p, v.requestTokenID, v.place.query().Get("project"))
	if err != nil {
		return err
	}
	s := screen{status: http.StatusOK}
	if failure != nil {
		s.status, s.Alert = v.w.Refuse(failure), reply.RefusalOf(failure).Message
	}
	switch {
	case q.Approval != nil:
		if errors.Is(failure, oauth.ErrAuthorized) {
			s.Alert = "You had already approved this request, as shown below. That answer stands, unless you deny it now."
		}
		return v.showApproved(s, q)
	case q.Choices != nil:
		return v.showProjects(s, q)
	}
	view := questionView{Question: q, Roles: v.roleChoices(q.Offers), Shorter: v.lifeChoices(q.Lifetime), Rechoose: v.rechoose()}
	if q.Lifetime > 0 {
		view.ShownLife = seconds(q.Lifetime)
	}
	if callback, ok := q.Request.CallbackFor(q.Consumer); ok {
		view.Destination = destination(callback)
	}
	s.template, s.Title, s.View = "question", "Allow this application to act for you?", view
	return v.show(s)
}

// roleChoices ticks what the person had ticked before. It never ticks an admin's role for them.
func (v *visit) roleChoices(offers []oauth.Offer) []roleChoice {
	ticked, chosenBefore := v.place.query()["role"]
	choices := make([]roleChoice, len(offers))
	for i, offer := range offers {
		if chosenBefore || v.posted() {
			offer.Suggested = !offer.Admin && slices.Contains(ticked, offer.ID)
		}
		choices[i].Offer = offer
		for _, other := range offers {
			if slices.Contains(other.Includes, offer.Name) {
				choices[i].IncludedIn = append(choices[i].IncludedIn, other.Name)
			}
		}
	}
	return choices
}

func (v *visit) lifeChoices(longest time.Duration) (choices []lifeChoice) {
	for _, life := range shorterLives {
		if longest == 0 || life < longest {
			choices = append(choices, lifeChoice{life, approveFor + seconds(life), seconds(life) == v.place.query().Get("life")})
		}
	}
	return choices
}

func seconds(d time.Duration) string { return strconv.Itoa(max(1, int(d/time.Second))) }

// rechoose is the address of the choice of projects, with its search. It is empty unless
// the person has chosen the project.
func (v *visit) rechoose() string {
	if v.link.Request.ID == "" || v.link.Request.ProjectID != "" || !v.place.query().Has("project") {
		return ""
	}
	return v.address(v.place.with("project").with("role"))
}
