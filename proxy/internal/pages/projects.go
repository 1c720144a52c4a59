package pages

import (
	"net/url"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	// fewProjects is the most that are shown without a search field.
	fewProjects = 8
	// maxProjectsShown keeps the page short. The search finds the others.
	maxProjectsShown = 50
)

type projectsView struct {
	Consumer       oauth.Consumer
	RequestTokenID string
	Projects       []projectChoice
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
	view := projectsView{
		Consumer: q.Consumer, RequestTokenID: v.requestTokenID,
		Searchable: len(q.Choices) > fewProjects, Search: strings.TrimSpace(v.r.Query().Get("search")),
	}
	search := strings.ToLower(view.Search)
	for _, project := range q.Choices {
		switch {
		case !strings.Contains(strings.ToLower(project.Name), search) && project.ID != view.Search:
		case len(view.Projects) == maxProjectsShown:
			view.More++
		default:
			view.Projects = append(view.Projects, projectChoice{project, v.self + "&project=" + url.QueryEscape(project.ID)})
		}
	}
	s.template, s.Title, s.View = "projects", "Choose a project", view
	return v.show(s)
}
