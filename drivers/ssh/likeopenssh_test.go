package ssh_test

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	gossh "golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/ssh"
	"github.com/aclpush/aclpush/internal/dev/testenv"
)

// opensshLogsIn tries the real client with the target's files, and none of the user's.
func opensshLogsIn(t *testing.T, target drivers.Target) bool {
	t.Helper()
	host, port, _ := net.SplitHostPort(target.Address)
	o := target.SSH
	options := []string{
		"BatchMode yes", "StrictHostKeyChecking yes", "UpdateHostKeys no", "GlobalKnownHostsFile none", "KexAlgorithms curve25519-sha256",
		"UserKnownHostsFile " + o.KnownHostsFiles[0], "IdentityFile none", "IdentityAgent SSH_AUTH_SOCK",
	}
	for keyword, values := range map[string][]string{
		"IdentityFile": append([]string{o.KeyFile}, o.IdentityFiles...), "CertificateFile": o.CertificateFiles, "HostKeyAlias": {o.HostKeyAlias},
	} {
		for _, value := range values {
			if value != "" {
				options = append(options, keyword+" "+value)
			}
		}
	}
	if o.IdentitiesOnly {
		options = append(options, "IdentitiesOnly yes")
	}
	args := []string{"-F", "none", "-T", "-p", port, "-l", target.Username}
	for _, option := range options {
		args = append(args, "-o", option)
	}
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "ssh"), append(args, host)...)
	cmd.Env = []string{"HOME=" + t.TempDir(), "SSH_AUTH_SOCK=" + o.AgentSocket}
	output, err := cmd.CombinedOutput()
	t.Logf("ssh: %v: %s", err, output)
	return err == nil
}

// agrees wants a login of both clients, or else of neither, with want in our error.
func agrees(t *testing.T, target drivers.Target, want string) {
	t.Helper()
	if want == "" {
		logsIn(t, target)
	} else {
		_ = fails(t, target, nil, want)
	}
	if got := opensshLogsIn(t, target); got != (want == "") {
		t.Errorf("OpenSSH disagrees: logged in is %t", got)
	}
}

func TestHostKeyWithoutPort(t *testing.T) {
	t.Parallel()
	k := newKeys(t)
	k.keygen("-s", k.path("id"), "-h", "-I", "router", "-n", "127.0.0.1,router", k.path("ed25519.pub"))
	plain, certified := k.openSSH(), k.openSSH("HostCertificate "+k.path("ed25519-cert.pub"))
	right, wrong := " "+k.text("ed25519.pub"), " "+k.text("id.pub")
	authority, stranger := wrong, " "+k.text("rsa.pub")
	for name, test := range map[string]struct {
		target            drivers.Target
		file, alias, want string
	}{
		"key":                    {target: plain, file: "127.0.0.1" + right},
		"hashed":                 {target: plain, file: knownhosts.HashHostname("127.0.0.1") + right},
		"another key":            {target: plain, file: "127.0.0.1" + wrong, want: "is unknown"},
		"negated for the port":   {target: plain, file: "*,!PORT" + right},
		"a third port":           {target: plain, file: "[127.0.0.1]:1" + right, want: "is unknown"},
		"the port differs":       {target: plain, file: "127.0.0.1" + right + "PORT" + wrong, want: "line 2"},
		"the port is right":      {target: plain, file: "127.0.0.1" + wrong + "PORT" + right},
		"revoked":                {target: plain, file: "127.0.0.1" + right + "@revoked 127.0.0.1" + right, want: "revoked"},
		"revoked for the port":   {target: plain, file: "127.0.0.1" + right + "@revoked PORT" + right, want: "revoked"},
		"beside an authority":    {target: plain, file: "@cert-authority *" + stranger + "127.0.0.1" + right},
		"authority":              {target: certified, file: "@cert-authority 127.0.0.*" + authority},
		"two authorities":        {target: certified, file: "@cert-authority PORT" + stranger + "@cert-authority 127.0.0.1" + authority},
		"revoked authority":      {target: certified, file: "@cert-authority 127.0.0.1" + authority + "@revoked *" + authority, want: "revoked"},
		"alias":                  {target: plain, file: "router" + right + "PORT" + wrong, alias: "router"},
		"alias is not on file":   {target: plain, file: "127.0.0.1" + right, alias: "router", want: "is unknown"},
		"alias in a certificate": {target: certified, file: "@cert-authority *" + authority, alias: "router"},
		"alias is not certified": {target: certified, file: "@cert-authority *" + authority, alias: "switch", want: "not valid"},
	} {
		t.Run(name, func(t *testing.T) {
			target := test.target
			file := k.write("known_hosts", strings.ReplaceAll(test.file, "PORT", knownhosts.Normalize(target.Address)))
			target.SSH.HostKey, target.SSH.HostKeyAlias, target.SSH.KnownHostsFiles = "", test.alias, []string{file}
			agrees(t, target, test.want)
		})
	}

	// OpenSSH lets a certificate get around the port's own line. We do not.
	certified.SSH.HostKey = ""
	certified.SSH.KnownHostsFiles = []string{k.write("known_hosts", "@cert-authority 127.0.0.1"+authority+knownhosts.Normalize(certified.Address)+wrong)}
	_ = fails(t, certified, ssh.ErrHostKey, "line 2")
}

// agent serves the named keys. A certificate's name stands for it and its key.
func (k keys) agent(names ...string) string {
	keyring := agent.NewKeyring()
	for _, name := range names {
		stem, certified := strings.CutSuffix(name, "-cert.pub")
		key := agent.AddedKey{PrivateKey: must(gossh.ParseRawPrivateKey([]byte(k.text(stem))))}
		if certified {
			public, _, _, _, err := gossh.ParseAuthorizedKey([]byte(k.text(name)))
			key.Certificate = must(public, err).(*gossh.Certificate)
		}
		testenv.Check(k.t, keyring.Add(key))
	}
	return serve(k.t, "unix", k.path(strings.Join(names, "+")+".sock"), func(conn net.Conn) { _ = agent.ServeAgent(keyring, conn) })
}

func TestCertificatesAndLockedKeys(t *testing.T) {
	t.Parallel()
	k := newKeys(t)
	// The host takes the key id, and whatever ecdsa has signed.
	target := k.openSSH("TrustedUserCAKeys " + k.path("ecdsa.pub"))
	for name, validity := range map[string]string{"user": "always:forever", "old": "20200101Z:20200102Z", "moved": "-5m:+1h"} {
		k.keygen("-t", "ed25519", "-N", "", "-f", k.path(name))
		k.keygen("-s", k.path("ecdsa"), "-I", name, "-n", "root", "-V", validity, k.path(name+".pub"))
	}
	k.keygen("-s", k.path("ecdsa"), "-I", "rsa", "-n", "root", k.path("rsa.pub"))
	holdsID, holdsRSA, holdsCertificate := k.agent("id"), k.agent("rsa"), k.agent("moved-cert.pub")
	testenv.Check(t, os.Rename(k.path("moved-cert.pub"), k.path("elsewhere")))
	lock := func(name, from, format string) string {
		k.keygen("-p", "-a", "1", "-m", format, "-P", "", "-N", "open sesame", "-f", k.write(name, k.text(from)))
		return k.path(name)
	}
	locked, lockedPEM := lock("locked", "id", "RFC4716"), lock("pem", "rsa", "PEM")
	k.write("pem.pub", k.text("rsa.pub"))
	k.write("pem-cert.pub", k.text("rsa-cert.pub"))
	known := []string{k.write("known_hosts", "* "+k.text("ed25519.pub"))}

	type options = drivers.SSHOptions
	for name, test := range map[string]struct {
		options
		want string
	}{
		"beside the key":       {options: options{KeyFile: k.path("user")}},
		"expired":              {options{KeyFile: k.path("old")}, "old-cert.pub (expired 2020-01-02"},
		"named":                {options: options{KeyFile: k.path("moved"), CertificateFiles: []string{k.path("elsewhere")}}},
		"for another key":      {options{KeyFile: k.path("ed25519"), CertificateFiles: []string{k.path("elsewhere")}}, "for another key"},
		"in the agent":         {options: options{AgentSocket: holdsCertificate}},
		"the agent's copy":     {options: options{KeyFile: locked, AgentSocket: holdsID, IdentitiesOnly: true}},
		"no copy":              {options{KeyFile: locked, AgentSocket: holdsCertificate, IdentitiesOnly: true}, "it is encrypted"},
		"copy and certificate": {options: options{KeyFile: lockedPEM, AgentSocket: holdsRSA, IdentitiesOnly: true}},
		"only the named key":   {options{KeyFile: k.path("moved"), AgentSocket: holdsID, IdentitiesOnly: true}, "login failed"},
		"a public key":         {options: options{IdentityFiles: []string{k.path("id.pub")}, AgentSocket: holdsID, IdentitiesOnly: true}},
		"the last of several":  {options: options{IdentityFiles: []string{k.path("absent"), lockedPEM, k.path("id")}}},
		"none of several":      {options{IdentityFiles: []string{k.path("absent"), locked}}, "locked (it is encrypted)"},
	} {
		t.Run(name, func(t *testing.T) {
			target.SSH = test.options
			target.SSH.KnownHostsFiles = known
			agrees(t, target, test.want)
		})
	}

	// A router that allows few tries must get the agent's key before any other file's.
	strict := k.openSSH("MaxAuthTries 1")
	strict.SSH = options{IdentityFiles: []string{k.path("moved")}, AgentSocket: holdsID, KnownHostsFiles: known}
	agrees(t, strict, "")
}
