package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// manualPage is a Markdown file, with its code blocks apart from the rest.
type manualPage struct {
	path, prose, code string
}

func readPage(t *testing.T, path string) manualPage {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var prose, code strings.Builder
	fenced := false
	for line := range strings.Lines(strings.ReplaceAll(string(text), "\r\n", "\n")) {
		switch {
		case strings.HasPrefix(line, "```"):
			fenced = !fenced
		case fenced || strings.HasPrefix(line, "    "):
			code.WriteString(line)
		default:
			prose.WriteString(line)
		}
	}
	return manualPage{path, prose.String(), code.String()}
}

func readManual(t *testing.T) []manualPage {
	t.Helper()
	var pages []manualPage
	for _, pattern := range []string{"../../*.md", "../../docs/*.md", "../../docs/*/*.md"} {
		paths, err := filepath.Glob(pattern)
		if err != nil || len(paths) == 0 {
			t.Fatalf("no page matches %s: %v", pattern, err)
		}
		for _, path := range paths {
			pages = append(pages, readPage(t, path))
		}
	}
	return pages
}

// anchors names the page's headings as GitHub does.
func (p manualPage) anchors() []string {
	dropped := regexp.MustCompile(`[^\pL\pN _-]`)
	var anchors []string
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(p.prose, -1) {
		anchors = append(anchors, strings.ReplaceAll(dropped.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return anchors
}

func TestManualLinksResolve(t *testing.T) {
	relativeLink := regexp.MustCompile(`\]\(([^):]+)\)`)
	for _, page := range readManual(t) {
		for _, link := range relativeLink.FindAllStringSubmatch(page.prose, -1) {
			file, anchor, _ := strings.Cut(link[1], "#")
			target := page.path
			if file != "" {
				target = filepath.Join(filepath.Dir(page.path), file)
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page.path, err)
			} else if anchor != "" && !slices.Contains(readPage(t, target).anchors(), anchor) {
				t.Errorf("%s: no heading for %s", page.path, link[1])
			}
		}
	}
}

func TestManualCommandsParse(t *testing.T) {
	// The arguments end at a comment, a pipe or a redirection that is not in quotes.
	command := regexp.MustCompile(`(?m)^ *aclpush ((?:'[^'\n]*'|[^#|<>\n])*)`)
	parsed := 0
	for _, page := range readManual(t) {
		for _, line := range command.FindAllStringSubmatch(strings.ReplaceAll(page.code, "\\\n", ""), -1) {
			if err := parseCommandLine(line[1]); err != nil {
				t.Errorf("%s: aclpush %s: %v", page.path, line[1], err)
			}
			parsed++
		}
	}
	if parsed == 0 {
		t.Error("found no command in the manual")
	}
}

// parseCommandLine does all that precedes running the command.
func parseCommandLine(line string) error {
	words := regexp.MustCompile(`"[^"]*"|'[^']*'|\S+`).FindAllString(line, -1)
	for i, word := range words {
		words[i] = strings.Trim(word, `"'`)
	}
	cmd, rest, err := newRootCommand().Find(words)
	if err != nil {
		return err
	}
	if err := cmd.ParseFlags(rest); err != nil {
		return err
	}
	if err := cmd.ValidateArgs(cmd.Flags().Args()); err != nil {
		return err
	}
	if err := cmd.ValidateRequiredFlags(); err != nil {
		return err
	}
	return cmd.ValidateFlagGroups()
}

func TestManualNamesOnlyFlagsThatExist(t *testing.T) {
	commands := newRootCommand().Commands()
	quotedFlag := regexp.MustCompile("`--([a-z][a-z-]*)")
	for _, page := range readManual(t) {
		for _, flag := range quotedFlag.FindAllStringSubmatch(page.prose, -1) {
			if !slices.ContainsFunc(commands, func(cmd *cobra.Command) bool { return cmd.Flags().Lookup(flag[1]) != nil }) {
				t.Errorf("%s: no command has --%s", page.path, flag[1])
			}
		}
	}
}
