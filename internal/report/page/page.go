// Package page writes a plan or a solution as one HTML page for a change ticket.
// The page has no script and loads nothing.
package page

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/internal/support/printable"
)

//go:embed page.html page.css
var files embed.FS

// Page is a report, ready to be written.
type Page struct {
	Command, Headline string
	Time              time.Time
	Alerts            []*alert
	Solutions         []*solution
	Groups            []*group
	Networks          []network
	Diffs             []*diff
	Lists             []*feed.List
}

// alert is a warning, said once for all the devices that have it.
type alert struct {
	Text    string
	Severe  bool
	Devices []string
}

func (p *Page) alert(severe bool, device string, texts ...string) {
	for _, text := range texts {
		at := slices.IndexFunc(p.Alerts, func(a *alert) bool { return a.Text == text })
		if at < 0 {
			at, p.Alerts = len(p.Alerts), append(p.Alerts, &alert{Text: text, Severe: severe})
		}
		if device != "" {
			p.Alerts[at].Devices = append(p.Alerts[at].Devices, device)
		}
	}
}

// HTML returns the page.
func (p *Page) HTML() ([]byte, error) {
	style, err := files.ReadFile("page.css")
	if err != nil {
		return nil, err
	}
	// A browser hashes the style with its line ends normalised.
	style = bytes.ReplaceAll(style, []byte("\r"), nil)
	digest := sha256.Sum256(style)
	layout, err := template.New("page.html").Funcs(template.FuncMap{
		"style":     func() template.CSS { return template.CSS(style) }, //nolint:gosec // It is our own file.
		"styleHash": func() string { return base64.StdEncoding.EncodeToString(digest[:]) },
		"count":     numeral.Count[int],
		"counted":   numeral.Counted,
		"percent":   numeral.Percent,
		"number":    number,
		"join":      strings.Join,
		"few":       few,
	}).ParseFS(files, "page.html")
	if err != nil {
		return nil, err
	}
	var html strings.Builder
	if err := layout.Execute(&html, p); err != nil {
		return nil, err
	}
	// The template keeps text from becoming markup. This keeps it from hiding or
	// reordering its neighbours with control characters.
	return []byte(printable.Text(strings.ReplaceAll(html.String(), "\r\n", "\n"))), nil
}

// Save writes the page to a file, whole or not at all.
func (p *Page) Save(path string) error {
	html, err := p.HTML()
	if err == nil {
		err = atomicfile.Write(path, html, 0o640)
	}
	if err != nil {
		return fmt.Errorf("writing the report: %w", err)
	}
	return nil
}

func number(n float64) string { return numeral.Measure(n, 3) }

// few names the first devices and counts the rest.
func few(names []string) string {
	const shown = 3
	if len(names) <= shown+1 {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %s more", strings.Join(names[:shown], ", "), numeral.Count(len(names)-shown))
}

func ratio(part, whole float64) float64 {
	if whole <= 0 {
		return 0
	}
	return min(part/whole, 1)
}
