package check

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

func policy(attach string) string {
	return "policies:\n  flood: {bad: bad.txt, max_filters: 50, attach: [{devices: [edge], " + attach + "}]}\n"
}

func newSite(t *testing.T, transport drivers.Transport, spec lab.DeviceSpec, settings ...string) *rollouttest.Site {
	t.Helper()
	spec.Name = "edge"
	site := rollouttest.New(t, policy("interfaces: ["+lab.PortName(spec.Platform, 1)+"]"), rollouttest.Router{DeviceSpec: spec, Transport: transport, Settings: settings})
	site.Write("bad.txt", rollouttest.Hosts(0, 5)...)
	return site
}

// run returns every finding, and fails if one lacks its fix or the device changed.
func run(t *testing.T, site *rollouttest.Site, options Options) findings {
	t.Helper()
	before, fleet := site.Device("edge").Config(), site.Fleet("edge")
	report := Run(t.Context(), fleet, rollouttest.Reader(), options)
	found := findings(slices.Concat(report.Local, report.Flows, report.Devices[0].Findings))
	for _, finding := range found {
		if (finding.Status == Error || finding.Status == Warning) && finding.Fix == "" {
			t.Errorf("no fix: %+v", finding)
		}
	}
	if report.Status != found.worst() {
		t.Errorf("the status is %s for %+v", report.Status, found)
	}
	if site.Device("edge").Config() != before {
		t.Error("the device was changed")
	}
	if info, err := os.Stat(fleet.Inventory.StateDir); err == nil && info.IsDir() {
		t.Error("the state folder was made")
	}
	return found
}

func want(t *testing.T, found findings, check Name, status Status, text string) {
	t.Helper()
	if !slices.ContainsFunc(found, func(f Finding) bool {
		return f.Check == check && f.Status == status && strings.Contains(fmt.Sprint(f), text)
	}) {
		t.Errorf("no %s of %s with %q in\n%+v", status, check, text, found)
	}
}

func TestEveryPlatformAndTransportIsReady(t *testing.T) {
	for _, platform := range []drivers.Platform{drivers.IOS, drivers.IOSXE, drivers.Junos, drivers.NXOS, drivers.IOSXR, drivers.EOS, drivers.OpenConfig} {
		for _, transport := range platform.Transports() {
			t.Run(fmt.Sprint(platform, "-", transport), func(t *testing.T) {
				t.Parallel()
				site := newSite(t, transport, lab.DeviceSpec{Platform: platform})
				found := run(t, site, Options{Lock: true})
				if found.worst() == Error {
					t.Errorf("got %+v", found)
				}
				want(t, found, Policies, OK, "")
				want(t, found, TCAM, Warning, "no profile")
				if err := site.Device("edge").Settle(t.Context()); err != nil || site.Device("edge").Leftovers() != (lab.Leftovers{}) {
					t.Errorf("left behind: %+v, %v", site.Device("edge").Leftovers(), err)
				}
			})
		}
	}
}

func TestFindings(t *testing.T) {
	ios, junos, nxos := lab.DeviceSpec{Platform: drivers.IOSXE}, lab.DeviceSpec{Platform: drivers.Junos}, lab.DeviceSpec{Platform: drivers.NXOS}
	with := func(spec lab.DeviceSpec, login lab.Login, quirks lab.Quirks) lab.DeviceSpec {
		spec.Login, spec.Quirks = login, quirks
		return spec
	}
	refusing := func(spec lab.DeviceSpec, command string) lab.DeviceSpec {
		return with(spec, lab.Login{}, lab.Quirks{RefuseCommands: []string{command}})
	}
	const wrongPassword = "password: {file: lab/enable}"
	for name, c := range map[string]struct {
		transport drivers.Transport
		spec      lab.DeviceSpec
		setting   string
		check     Name
		status    Status
		text      string
	}{
		"unknown host key":   {drivers.SSH, ios, "known_hosts: none", HostKey, Error, "host_key: SHA256:"},
		"other host key":     {drivers.NETCONF, junos, "host_key: SHA256:" + strings.Repeat("A", 43), HostKey, Error, "intercepting"},
		"old algorithms":     {drivers.SSH, with(ios, lab.Login{OldAlgorithms: true}, lab.Quirks{}), "", Reachability, Error, "legacy_algorithms: true"},
		"secret not set":     {drivers.SSH, ios, "password: {env: ACLPUSH_TEST_UNSET}", Credentials, Error, "ACLPUSH_TEST_UNSET"},
		"no key file":        {drivers.SSH, ios, "key_file: none", Credentials, Error, "key file"},
		"wrong password":     {drivers.SSH, ios, wrongPassword, Credentials, Error, "login failed"},
		"wrong gNMI login":   {drivers.GNMI, nxos, wrongPassword, Credentials, Error, "password"},
		"no CA file":         {drivers.GNMI, nxos, "tls: {ca_file: none}", Certificate, Error, "tls.ca_file"},
		"other name":         {drivers.GNMI, nxos, "tls: {server_name: other.invalid}", Certificate, Error, "tls.server_name"},
		"not verified":       {drivers.GNMI, nxos, "tls: {skip_verify: true}", Certificate, Warning, "remove skip_verify"},
		"not privileged":     {drivers.SSH, with(ios, lab.Login{Enable: true}, lab.Quirks{}), "enable_secret: null", Privileges, Error, "username lab privilege 15"},
		"may not read":       {drivers.NETCONF, refusing(junos, "get-configuration"), "", Privileges, Error, "set system login class"},
		"may not configure":  {drivers.SSH, refusing(ios, "configure"), "", Lock, Error, "privilege 15"},
		"may not see log":    {drivers.SSH, refusing(ios, "show logging"), "", Visibility, Warning, "show logging"},
		"no archive":         {drivers.SSH, with(ios, lab.Login{}, lab.Quirks{NoArchive: true}), "", RevertTimer, Warning, "path flash:archive"},
		"archive":            {drivers.SSH, ios, "", RevertTimer, OK, ""},
		"no candidate":       {drivers.NETCONF, ios, "", RevertTimer, Warning, "candidate-datastore"},
		"sends unreachables": {drivers.SSH, ios, "", Unreachables, Warning, "[interface GigabitEthernet1/0/1  no ip unreachables]"},
		"estimated TCAM":     {drivers.NETCONF, junos, "profile: juniper-mx", TCAM, Note, "estimate"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			found := run(t, newSite(t, c.transport, c.spec, c.setting), Options{Lock: true})
			want(t, found, c.check, c.status, c.text)
			if c.check == HostKey && slices.ContainsFunc(found, func(f Finding) bool { return f.Check == Credentials }) {
				t.Errorf("it went on past the host key: %+v", found)
			}
		})
	}
}

// The listener is the test's own, and hangs up as a port without the service does.
func TestServiceIsOff(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", lab.AnyPort)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.Close()
		}
	}()
	for transport, line := range map[drivers.Transport]string{drivers.SSH: "ip ssh version 2", drivers.NETCONF: "netconf-yang", drivers.GNMI: "gnxi secure-server"} {
		site := newSite(t, transport, lab.DeviceSpec{Platform: drivers.IOSXE})
		site.Adjust = func(fleet *rollout.Fleet) { fleet.Devices[0].Address = listener.Addr().String() }
		want(t, run(t, site, Options{}), Reachability, Error, line)
	}
}

func TestEveryFaultOfAPolicyIsFound(t *testing.T) {
	bound := lab.ACL{Name: "EDGE-IN", Rules: []lab.Rule{{Action: models.Permit}}, Interfaces: []string{"GigabitEthernet1/0/2"}}
	site := newSite(t, drivers.SSH, lab.DeviceSpec{Platform: drivers.IOSXE, ACLs: []lab.ACL{bound}})
	for _, list := range []string{"192.0.2.200", "<html><body>Sign in</body></html>"} {
		site.Write("bad.txt", list)
		site.Describe(policy("interfaces: [Gi1/0/1, Gi1/0/2, Gi1/0/9]"))
		found := run(t, site, Options{})
		want(t, found, Policies, Error, "no interface Gi1/0/9")
		want(t, found, Policies, Error, "section: {ipv4: EDGE-IN}")
		want(t, found, Unreachables, Warning, "GigabitEthernet1/0/1")

		site.Describe(policy("interfaces: [Gi1/0/2], section: {ipv4: EDGE}"))
		want(t, run(t, site, Options{}), Policies, Error, `it has ["EDGE-IN"]`)
	}
	want(t, run(t, site, Options{}), Lists, Error, "bad.txt")

	site.Write("bad.txt", "203.0.113.9", "2001:db8:aaaa::1")
	site.Describe(policy("interfaces: [Gi1/0/2], section: {ipv4: EDGE-IN}"))
	want(t, run(t, site, Options{}), Policies, Warning, "add a second policy")
}

func TestSectionWithFewFreeNumbers(t *testing.T) {
	crowded := lab.ACL{Name: "EDGE-IN", Rules: []lab.Rule{{Sequence: 30, Action: models.Permit}}, Interfaces: []string{"eth1/1"}}
	site := newSite(t, drivers.GNMI, lab.DeviceSpec{Platform: drivers.NXOS, ACLs: []lab.ACL{crowded}})
	site.Describe(policy("interfaces: [eth1/1], section: {ipv4: EDGE-IN}"))
	want(t, run(t, site, Options{}), Policies, Warning, "sequence numbers for only")
}

func TestSomeoneElsesWork(t *testing.T) {
	site := newSite(t, drivers.NETCONF, lab.DeviceSpec{Platform: drivers.Junos})
	changes, fleet := site.Plan().Devices[0].Changes, site.Fleet()
	other, err := fleet.Connect(t.Context(), fleet.Devices[0])
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = other.Close() }()
	if err := other.Lock(t.Context()); err != nil {
		t.Fatal(err)
	}
	want(t, run(t, site, Options{Lock: true}), Lock, Error, "let them finish")

	if _, err = other.Read(t.Context()); err == nil {
		err = other.Push(t.Context(), drivers.Push{ID: "theirs", Changes: changes, RevertAfter: time.Hour})
	}
	if err != nil {
		t.Fatal(err)
	}
	want(t, run(t, site, Options{Lock: true}), PendingChange, Error, "waiting for confirmation")
	if !site.Device("edge").Leftovers().PendingCommit {
		t.Error("the check confirmed their commit")
	}
}

func TestThisMachine(t *testing.T) {
	site := newSite(t, drivers.NETCONF, lab.DeviceSpec{Platform: drivers.Junos})
	site.Write("hosts.ini", "[web]", "www1")
	site.Describe("state_dir: bad.txt\nimport: [{ansible: hosts.ini}]\nrollout: {revert_after: 0, health_command: [" + filepath.ToSlash(t.TempDir()) + "/none]}\n")
	found := run(t, site, Options{})
	want(t, found, StateFolder, Error, "state_dir")
	want(t, found, Imports, Warning, "www1")
	want(t, found, HealthCommand, Error, "none")
	want(t, found, RevertTimer, Warning, "revert_after")
	want(t, found, Policies, Warning, "no policy")
}

func TestTextEscapesWhatDevicesSay(t *testing.T) {
	report := Report{Status: Error, Devices: []DeviceReport{{Findings: []Finding{{Check: Service, Status: Error, Detail: "a\x1b[2J\nb", Fix: "configure", Config: []string{"archive"}}}}}}
	var text strings.Builder
	if err := report.WriteText(&text); err != nil || strings.ContainsRune(text.String(), '\x1b') || !strings.Contains(text.String(), "NOT ready: 1 error, 0 warnings") {
		t.Errorf("got %q, %v", &text, err)
	}
}
