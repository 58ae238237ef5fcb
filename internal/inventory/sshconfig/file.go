// Package sshconfig finds out how OpenSSH's client would reach a host, from its
// configuration files. It runs no command and resolves no name. Where it cannot
// tell where ssh would connect, it returns an error for that host alone.
package sshconfig

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/kevinburke/ssh_config"

	"github.com/aclpush/aclpush/internal/support/strictyaml"
)

// deepestInclude is OpenSSH's limit.
const deepestInclude = 16

// Account is the local user, for whom ~, %d and %u stand.
type Account struct{ Name, Home string }

// Config is a set of files, flattened into sections in the order that ssh reads them.
type Config struct {
	// Files are those that were read, the included ones too.
	Files []string

	account Account
	// usual is set for the files that ssh reads when it is given none.
	usual    bool
	sections []section
	// byName has the sections that list their hosts by name, and general all others,
	// so that a lookup does not grow with a file that has a block for each router.
	byName  map[string][]int
	general []int
	// final is set if a Match asks for a second pass.
	final bool
}

// section is a run of directives under one Host or Match line, or under none.
type section struct {
	under      *condition
	directives []directive
}

// condition is a Host or Match line. outer is the one that its file was included under.
type condition struct {
	directive
	outer *condition
}

// directive is one line. Its keyword is in lower case.
type directive struct {
	keyword, written, position string
	args                       []string
}

func (d directive) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %s %s", d.position, d.written, fmt.Sprintf(format, args...))
}

// Read reads one file, as ssh -F does.
func Read(path string, account Account) (*Config, error) {
	c := &Config{account: account, byName: map[string][]int{}}
	return c, c.read(path, filepath.Join(account.Home, ".ssh"), nil, 0)
}

// ReadUsual reads the user's file and then the one in systemDir. Either may be missing.
func ReadUsual(account Account, systemDir string) (*Config, error) {
	c := &Config{account: account, byName: map[string][]int{}, usual: true}
	paths := []string{filepath.Join(account.Home, ".ssh", "config"), filepath.Join(systemDir, "ssh_config")}
	if account.Home == "" {
		paths = paths[1:]
	}
	for _, path := range paths {
		if err := c.read(path, filepath.Dir(path), nil, 0); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return c, nil
}

// read takes relative includes from dir.
func (c *Config) read(path, dir string, outer *condition, depth int) error {
	text, err := strictyaml.ReadText(path)
	if err != nil {
		return err
	}
	c.Files = append(c.Files, path)
	directives, err := decode(path, text)
	if err != nil {
		return err
	}
	under := outer
	c.begin(under)
	for _, d := range directives {
		switch {
		case d.keyword == "host" || d.keyword == "match":
			under = &condition{d, outer}
			c.final = c.final || d.keyword == "match" && slices.ContainsFunc(criteria(d.args), func(c criterion) bool { return c.name == "final" })
			c.begin(under)
		// An Include with a token differs by host, and is left for Route to refuse.
		case d.keyword == "include" && !strings.ContainsAny(strings.Join(d.args, ""), "%$"):
			if err := c.include(d, dir, under, depth+1); err != nil {
				return err
			}
			c.begin(under)
		default:
			last := &c.sections[len(c.sections)-1]
			last.directives = append(last.directives, d)
		}
	}
	return nil
}

func (c *Config) begin(under *condition) {
	at := len(c.sections)
	c.sections = append(c.sections, section{under: under})
	if under == nil || under.keyword == "match" || strings.ContainsAny(strings.Join(under.args, ""), "*?") {
		c.general = append(c.general, at)
		return
	}
	for _, name := range under.args {
		c.byName[name] = append(c.byName[name], at)
	}
}

func (c *Config) include(d directive, dir string, under *condition, depth int) error {
	if depth > deepestInclude {
		return d.errorf("nests more than %d files; remove the one that includes itself", deepestInclude)
	}
	for _, pattern := range d.args {
		if pattern = c.account.expandHome(pattern); !filepath.IsAbs(pattern) {
			pattern = filepath.Join(dir, pattern)
		}
		paths, _ := filepath.Glob(pattern) // To ssh, a malformed pattern matches nothing.
		for _, path := range paths {
			// A wildcard does not find hidden files, such as an editor's copies.
			hidden := strings.HasPrefix(filepath.Base(path), ".") && !strings.HasPrefix(filepath.Base(pattern), ".")
			if info, err := os.Stat(path); hidden || errors.Is(err, fs.ErrNotExist) || err == nil && info.IsDir() {
				continue
			}
			if err := c.read(path, dir, under, depth); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a Account) expandHome(path string) string {
	for _, prefix := range []string{"~/", "~" + a.Name + "/"} {
		if rest, ok := strings.CutPrefix(path, prefix); ok {
			return filepath.Join(a.Home, rest)
		}
	}
	return path
}

// The library is kept from acting on Host, Match and Include, and from seeing a #
// inside a word, since it treats each unlike OpenSSH.
var (
	structural = regexp.MustCompile(`(?im)^[ \t]*(host|match|include)\b`)
	innerHash  = regexp.MustCompile(`[^\s#]#+`)
)

const keywordMask, hashMask = "_", "\ue000"

func decode(path string, text []byte) ([]directive, error) {
	text = structural.ReplaceAll(text, []byte(keywordMask+"$1"))
	text = innerHash.ReplaceAllFunc(text, func(word []byte) []byte { return bytes.ReplaceAll(word, []byte("#"), []byte(hashMask)) })
	// The library would drop an empty comment, and it wants the last line ended.
	file, err := ssh_config.DecodeBytes([]byte(strings.NewReplacer("#\n", "# \n", "#\r", "# \r").Replace(string(text) + "\n")))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var directives []directive
	for _, host := range file.Hosts {
		for _, node := range host.Nodes {
			line, ok := node.(*ssh_config.KV)
			if !ok {
				continue
			}
			d := directive{written: strings.Trim(line.Key, keywordMask+`"`), position: fmt.Sprintf("%s line %d", path, line.Pos().Line)}
			d.keyword = strings.ToLower(d.written)
			// Value has lost quotes that tell one argument from several.
			rest := strings.TrimLeft(strings.TrimPrefix(strings.TrimSpace(line.String()), line.Key), " =")
			if d.args, ok = splitArguments(strings.ReplaceAll(rest, hashMask, "#")); !ok || rest == "" {
				return nil, d.errorf("lacks a value or a closing quote; correct that line, which ssh refuses too")
			}
			if len(d.args) == 0 { // Only a comment follows.
				d.args = []string{""}
			}
			directives = append(directives, d)
		}
	}
	return directives, nil
}

// splitArguments splits at blanks outside quotes, up to a comment.
func splitArguments(text string) (args []string, closed bool) {
	var quote byte
	for text = strings.TrimLeft(text, " \t"); text != "" && text[0] != '#'; text = strings.TrimLeft(text, " \t") {
		var arg []byte
		for ; text != "" && (quote != 0 || text[0] != ' ' && text[0] != '\t'); text = text[1:] {
			switch c := text[0]; {
			case c == '\\' && len(text) > 1 && (strings.ContainsAny(text[1:2], `'"\`) || quote == 0 && text[1] == ' '):
				text = text[1:]
				arg = append(arg, text[0])
			case quote == 0 && (c == '"' || c == '\''):
				quote = c
			case quote != 0 && c == quote:
				quote = 0
			default:
				arg = append(arg, c)
			}
		}
		args = append(args, string(arg))
	}
	return args, quote == 0
}
