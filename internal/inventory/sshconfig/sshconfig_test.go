package sshconfig_test

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/inventory/sshconfig"
)

// home writes files into .ssh of a new home folder, which HOME stands for in them.
func home(tb testing.TB, files map[string]string) sshconfig.Account {
	current, err := user.Current()
	testenv.Check(tb, err)
	account := sshconfig.Account{Name: current.Username, Home: tb.TempDir()}
	for name, text := range files {
		path := filepath.Join(account.Home, ".ssh", name)
		testenv.Check(tb, os.MkdirAll(filepath.Dir(path), 0o700))
		testenv.Check(tb, os.WriteFile(path, []byte(strings.ReplaceAll(text, "HOME", account.Home)), 0o600))
	}
	return account
}

func read(tb testing.TB, account sshconfig.Account) *sshconfig.Config {
	config, err := sshconfig.ReadUsual(account, filepath.Join(account.Home, ".ssh", "system"))
	testenv.Check(tb, err)
	return config
}

func TestAgreesWithOpenSSH(t *testing.T) {
	ssh := testenv.Program(t, "ssh")
	for name, test := range map[string]struct{ config, aliases string }{
		"patterns": {`
Host edge?? !edge99
  HostName %h.Two.example
Host	core1	"core2" [x]
  Port 2201
Host Edge1
  User upper
Host edge* core*
  HostName %h.example
  User noc
  IdentityFile HOME/first
Host # nothing
  Port 1
Host *
  User everyone
  Port 2200
`, "edge1 edge10 edge99 Edge1 core1 core2 x"},
		"spelling": {"IgnoreUnknown UseKeychain\r\nHOST=a # b\r\n\thostname = 192.0.2.1\r\n  User \"two words\" # why\r\n  \"Port\" 23\r\n  IdentityFile HOME/a##b\r\n IdentityFile 'HOME/c #d'\r\n" +
			"  UserKnownHostsFile \"HOME/e f\" \"HOME/g\"\r\n## Host b\r\n  SendEnv #\r\nUseKeychain yes\r\nHost b\r\nUser CORP\\b\r\nPort ssh\r\nHostKeyAlias Router", "a b"},
		"include": {`
Include HOME/.ssh/parts/* HOME/.ssh/absent
User after
Host inner other
  Include "HOME/.ssh/under host"
  Port 2203
`, "part inner other outer"},
		"match": {`
Host r1
  HostName r1.lab.example
Match host *.LAB.example,!r2.* !user root
  Port 1
Match host *.lab.example
  User lab
Match originalhost r1,r2 user lab
  Port 2202
Match !localuser nobody-at-all host r2
  HostKeyAlias second
Match host elsewhere exec false
  HostName wrong
Match all
  User rest
`, "r1 r2 r2.lab.example r3"},
		"final": {`
Host r1
  HostName R1.example
Host *.example
  User second-pass
  HostName %h.late
Match final host r1.example
  Port 2204
Match canonical
  IdentitiesOnly yes
`, "r1 r2 r3.example"},
		"canonical": {"CanonicalizeHostname yes\nHost r1\n HostName 192.0.2.1\nHost 192.0.2.*\n User again\n", "r1"},
		"tokens":    {"Host r1\n HostName R1.example\n User noc\n Port 2205\n UserKnownHostsFile HOME/%h-%n-%p-%r-%u-%i-%k-%L-%% HOME/${SITE}\n", "r1"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("SITE", "paris")
			// The last lines keep both from their defaults, which lie in different homes.
			account := home(t, map[string]string{
				"config":     test.config + "\nHost *\nIdentityFile HOME/last\nUserKnownHostsFile HOME/known\nGlobalKnownHostsFile HOME/global",
				"parts/1":    "Host part\n HostName 192.0.2.7\n",
				"parts/2":    "Host part\n HostName 192.0.2.8\n Port 2207\n",
				"parts/.2.b": "Port 1\n",
				"under host": "HostKeyAlias under\nHost inner outer\n HostName 192.0.2.9\nMatch all\n IdentitiesOnly yes\nHost none\n",
			})
			config := read(t, account)
			for alias := range strings.FieldsSeq(test.aliases) {
				output, err := exec.Command(ssh, "-G", "-T", "-F", config.Files[0], alias).CombinedOutput()
				if err != nil {
					t.Fatalf("ssh -G: %v: %s", err, output)
				}
				want := map[string][]string{}
				for line := range strings.Lines(string(output)) {
					keyword, value, _ := strings.Cut(strings.TrimSpace(line), " ")
					want[keyword] = append(want[keyword], value)
				}
				want["known hosts"] = slices.Concat(want["userknownhostsfile"], want["globalknownhostsfile"])
				route, err := config.Route(sshconfig.Destination{Alias: alias})
				testenv.Check(t, err)
				host := route[0]
				for keyword, got := range map[string]string{
					"hostname": strings.ToLower(host.Name), "port": fmt.Sprint(cmp.Or(host.Port, 22)), "user": cmp.Or(host.User, account.Name),
					"identityfile": strings.Join(host.IdentityFiles, " "), "known hosts": strings.Join(host.KnownHosts, " "),
					"hostkeyalias": host.HostKeyAlias, "identitiesonly": map[bool]string{true: "yes", false: "no"}[host.IdentitiesOnly],
				} {
					if want := strings.Join(want[keyword], " "); got != want {
						t.Errorf("%s of %s is %q, and to ssh %q", keyword, alias, got, want)
					}
				}
			}
		})
	}
}

func TestRoutes(t *testing.T) {
	account := home(t, map[string]string{"config": `
Include sites ~/.ssh/more
Host chain
  ProxyJump inner,ops@second:2222,ssh://a%%40b@[2001:db8::1]:23
Host second
  HostName 192.0.2.2
  ProxyCommand never used
Host direct.site
  ProxyJump none
Host old
  ProxyCommand ssh -q -W %h:%p outer
  ProxyJump second
Host *.site
  ProxyJump gate-%h
  ProxyCommand too late
Host loop
  ProxyJump loop
Host command
  ProxyCommand touch HOME/ran
Host behind-command
  ProxyJump command
Host console
  RemoteCommand telnet edge1
Host behind-console
  ProxyJump console
Host short short.in.full
  CanonicalizeHostname yes
  CanonicalDomains example.net
Host revoking
  RevokedHostKeys HOME/revoked
Host bad-port
  Port 70000
Host bad-name
  IdentityFile %C
Host by-host
  Include %h.conf
Host settled
  HostName 192.0.2.3
Match originalhost roaming,settled exec "touch HOME/ran"
  HostName 192.0.2.4
Match originalhost away !exec "touch HOME/ran"
  ProxyJump outer
Match originalhost newer localnetwork 192.0.2.0/24
  Port 2222
Match exec "touch HOME/ran"
  ServerAliveInterval 5
`,
		"sites":             "Host inner\n HostName 192.0.2.1\n User in\n ProxyJump outer\n",
		"more":              "Host outer\n HostName gate.example\n",
		"system/ssh_config": "Include all.conf\n",
		"system/all.conf":   "Host outer\n HostName no\n Port 2200\n",
	})
	config := read(t, account)
	type to = sshconfig.Destination
	for _, test := range []struct {
		to
		want string
	}{
		{to{Alias: "chain"}, "@gate.example:2200 in@192.0.2.1:0 ops@192.0.2.2:2222 a@b@2001:db8::1:23 @chain:0 "},
		{to{Alias: "direct.site"}, "@direct.site:0 "},
		{to{Alias: "old"}, "@gate.example:2200 @old:0 "},
		{to{Alias: "a.site"}, "config line 14: ProxyJump leads in a circle"},
		{to{Alias: "loop"}, "ProxyJump leads in a circle"},
		{to{Alias: "command"}, "config line 19: ProxyCommand applies to command, and aclpush runs no commands"},
		{to{Alias: "command", Routed: true}, "@command:0 "},
		{to{Alias: "behind-command"}, "ProxyCommand applies to command"},
		{to{Alias: "console"}, "RemoteCommand applies"},
		{to{Alias: "behind-console"}, "@console:0 @behind-console:0 "},
		{to{Alias: "short"}, "CanonicalizeHostname applies"},
		{to{Alias: "short.in.full"}, "@short.in.full:0 "},
		{to{Alias: "revoking"}, "RevokedHostKeys applies"},
		{to{Alias: "bad-port"}, `"70000" is no port`},
		{to{Alias: "bad-name"}, "IdentityFile has %C"},
		{to{Alias: "by-host"}, "Include applies"},
		{to{Alias: "roaming"}, "config line 40: HostName depends on the Match in"},
		{to{Alias: "settled"}, "@192.0.2.3:0 "},
		{to{Alias: "away"}, "ProxyJump depends on the Match"},
		{to{Alias: "away", Routed: true}, "@away:0 "},
		{to{Alias: "newer"}, "Port depends on the Match"},
		{to{Alias: "newer", Port: 830}, "@newer:830 "},
		{to{Alias: "unmentioned"}, "@unmentioned:0 "},
	} {
		route, err := config.Route(test.to)
		var got string
		for _, host := range route {
			got += fmt.Sprintf("%s@%s:%d ", host.User, host.Name, host.Port)
		}
		if got != test.want && (err == nil || !strings.Contains(err.Error(), test.want)) {
			t.Errorf("%+v: got %q, %v; want %q", test.to, got, err, test.want)
		}
	}
	if _, err := os.Stat(filepath.Join(account.Home, "ran")); err == nil {
		t.Error("a command was run")
	}
}

func TestFilesOfAHost(t *testing.T) {
	t.Setenv("SSH_AUTH_SOCK", "usual.sock")
	account := home(t, map[string]string{"config": `
Host own
  IdentityFile ~/keys/%r@%h
  IdentityFile %d/second
  CertificateFile ~/certificate
  IdentityAgent ~/agent.sock
  BindAddress 192.0.2.1
Host bare
  IdentityFile none
  IdentityAgent none
Match exec true
  IdentityFile ~/doubtful
`})
	config := read(t, account)
	for alias, want := range map[string]string{
		"own":   "[~/keys/noc@own ~/second] [~/certificate] ~/agent.sock true 2",
		"bare":  "[] []  false 1",
		"other": "[~/.ssh/id_rsa ~/.ssh/id_ecdsa ~/.ssh/id_ed25519] [] usual.sock false 1",
	} {
		route, err := config.Route(sshconfig.Destination{Alias: alias, User: func() string { return "noc" }})
		testenv.Check(t, err)
		h := route[0]
		if got := fmt.Sprintf("%v %v %s %t %d", h.IdentityFiles, h.CertificateFiles, h.Agent, h.OwnIdentity, len(h.Ignored)); got != strings.ReplaceAll(want, "~", account.Home) {
			t.Errorf("%s: got %s, want %s", alias, got, want)
		}
	}
}

func TestFilesThatOpenSSHRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"\nHost a\n  User \"noc\n": "config line 3: User lacks a value or a closing quote",
		"Host\n":                   "config line 1: Host lacks a value",
		"Include config":           "includes itself",
	} {
		account := home(t, map[string]string{"config": text})
		if _, err := sshconfig.ReadUsual(account, account.Home); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add("Host a\n ProxyJump u@b:1,c\n Port=2 # x\nMatch final !user \"x y\" host=a\n IdentityFile %h${X}\n ProxyCommand ssh -W %h:%p b")
	account := home(f, map[string]string{"config": ""})
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(strings.ToLower(text), "include") {
			t.Skip("it could name any file")
		}
		testenv.Check(t, os.WriteFile(filepath.Join(account.Home, ".ssh", "config"), []byte(text), 0o600))
		if config, err := sshconfig.ReadUsual(account, account.Home); err == nil {
			if route, err := config.Route(sshconfig.Destination{Alias: "a"}); err == nil && route[len(route)-1].Alias != "a" {
				t.Errorf("the route %v ends elsewhere", route)
			}
		}
	})
}

// BenchmarkFleet reads a file with a block for each router, and looks each one up.
func BenchmarkFleet(b *testing.B) {
	for _, routers := range []int{2000, 20000} {
		b.Run(fmt.Sprint(routers), func(b *testing.B) {
			var text strings.Builder
			for i := range routers {
				fmt.Fprintf(&text, "Host r%d\n  HostName r%[1]d.example\n  ProxyJump gate\n", i)
			}
			account := home(b, map[string]string{"config": text.String() + "Host *\n  User noc\n"})
			for b.Loop() {
				config := read(b, account)
				for i := range routers {
					_, err := config.Route(sshconfig.Destination{Alias: fmt.Sprint("r", i)})
					testenv.Check(b, err)
				}
			}
		})
	}
}
