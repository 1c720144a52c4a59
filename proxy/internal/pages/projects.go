package pages

import (
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	// fewRows is the most projects or grants that are shown without a search field.
	fewRows = 8
	// maxProjectsShown keeps the page short. The search finds the others.
	maxProjectsShown = 50
)

type projectsView struct {
	oauth.Question
	Projects []projectChoice
	// Searchable shows the search field, and Search is what was typed into it.
	Searchable bool
	Search     string
	// More counts the matching projects that are not shown.
	More int
}

type projectChoice struct {
	oauth.Project
	Link string
}

// showProjects lets the person choose the project for a request that names none.
func (v *visit) showProjects(s screen, q oauth.Question) error {
	view := projectsView{Question: q, Search: strings.TrimSpace(v.place.query().Get("search"))}
	view.Searchable = len(q.Choices) > fewRows || view.Search != ""
	wanted := searchFor(view.Search)
	for _, project := range q.Choices {
		switch {
		case !wanted.matches([]string{project.Name, project.DomainName, project.Description}, project.ID):
		case len(view.Projects) == maxProjectsShown:
			view.More++
		default:
			view.Projects = append(view.Projects, projectChoice{project, v.address(v.place.with("project", project.ID))})
		}
	}
	s.template, s.Title, s.View = "projects", "Choose a project", view
	return v.show(s)
}
