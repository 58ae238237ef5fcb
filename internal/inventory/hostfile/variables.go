package hostfile

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/aclpush/aclpush/drivers"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
)

// variables are Ansible's, as text.
type variables map[string]string

// unreadable stands for a list, a mapping or a vaulted value. Like any template
// that cannot be filled in, it is never taken for a value.
const unreadable = "{{ }}"

func variablesOf(node yaml.Node) variables {
	vars := variables{}
	for _, pair := range node.Pairs() {
		text, ok := pair.Value.Raw()
		if !ok && !pair.Value.IsNull() {
			text = unreadable
		}
		vars[pair.Key] = strings.TrimSpace(text)
	}
	return vars
}

// readVariables reads NAME, NAME.yml and the like in dir, or all files below a
// folder of that name. It passes over encrypted files.
func readVariables(dir, name string) (variables, error) {
	if !filepath.IsLocal(name) || filepath.Base(name) != name || name == "." {
		return nil, nil
	}
	extensions := []string{"", ".yml", ".yaml", ".json"}
	vars := variables{}
	read := func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		if isOwn := filepath.Dir(path) == dir; !isOwn && (!slices.Contains(extensions, filepath.Ext(path)) || strings.HasPrefix(entry.Name(), ".") || strings.HasSuffix(path, "~")) {
			return nil
		}
		return vars.readFile(path)
	}
	for _, extension := range extensions {
		path := filepath.Join(dir, name+extension)
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrPermission) {
			return nil, err
		} else if err != nil {
			continue
		}
		if info.IsDir() {
			// With the slash, the walk follows a link to a folder.
			path += string(filepath.Separator)
		}
		return vars, filepath.WalkDir(path, read)
	}
	return nil, nil
}

func (v variables) readFile(path string) error {
	text, err := yaml.ReadText(path)
	if err != nil || isVault(text) {
		return err
	}
	file, err := yaml.Parse(path, text)
	if err != nil {
		return err
	}
	maps.Copy(v, variablesOf(file.Root()))
	return file.Err()
}

// value is a variable, worked out as far as it can be without Ansible.
type value struct {
	text string
	// env names the variable of a {{ lookup('env', ...) }}.
	env        string
	isTemplate bool
}

// get returns the first of the names that is set. It fills in {{ other }}.
func (v variables) get(names ...string) value {
	const mostSubstitutions = 16
	i := slices.IndexFunc(names, func(name string) bool { return v[name] != "" })
	if i < 0 {
		return value{}
	}
	text := v[names[i]]
	for range mostSubstitutions {
		head, rest, isTemplate := strings.Cut(text, "{{")
		if !isTemplate {
			return value{text: text}
		}
		expression, tail, _ := strings.Cut(rest, "}}")
		if env, ok := envLookup(expression); ok && head == "" && tail == "" {
			return value{env: env, isTemplate: true}
		}
		other, known := v[strings.TrimSpace(expression)]
		if !known {
			break
		}
		text = head + other + tail
	}
	return value{isTemplate: true}
}

func envLookup(expression string) (string, bool) {
	plain := strings.NewReplacer(" ", "", `"`, "'", "ansible.builtin.", "").Replace(expression)
	rest, isLookup := strings.CutPrefix(plain, "lookup('env','")
	name, closed := strings.CutSuffix(rest, "')")
	return name, isLookup && closed && yaml.Name{Punctuation: "_", Longest: 128}.Check(name) == nil
}

func (v variables) describe(h *Host) error {
	address, username := v.get("ansible_host", "ansible_ssh_host"), v.get("ansible_user", "ansible_ssh_user")
	h.Address, h.AddressIsTemplate = address.text, address.isTemplate
	h.Username, h.UsernameEnv, h.UsernameIsTemplate = username.text, username.env, username.isTemplate
	h.KeyFile = v.get("ansible_ssh_private_key_file", "ansible_private_key_file").text
	h.PasswordEnv = v.get("ansible_password", "ansible_ssh_pass", "ansible_ssh_password").env
	h.EnableEnv = v.get("ansible_become_password", "ansible_become_pass").env
	h.Platform = platformNamed(v.get("ansible_network_os").text)

	connection := strings.ToLower(v.get("ansible_connection").text)
	switch connection[strings.LastIndexByte(connection, '.')+1:] {
	case "netconf":
		h.Transport = drivers.NETCONF
	case "network_cli", "ssh", "paramiko", "libssh", "":
		h.Transport = drivers.SSH
	}
	if strings.ContainsFunc(h.Username+h.KeyFile, func(r rune) bool { return unicode.IsControl(r) || r == utf8.RuneError }) {
		return fmt.Errorf("%s: the user or key file of %s holds a control character or is not UTF-8; correct it", h.Position, yaml.Quote(h.Name))
	}
	port := v.get("ansible_port", "ansible_ssh_port")
	if port.isTemplate {
		return fmt.Errorf("%s: the port of %s is a template that only Ansible can fill in; write the number", h.Position, yaml.Quote(h.Name))
	}
	return h.setPort(port.text)
}
