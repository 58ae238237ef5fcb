package ios

import (
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/models"
)

// systemLists are shown by IOS-XE although they are in no configuration.
const systemLists = `Extended IP access list implicit_deny
    10 deny ip any any
Extended IP access list implicit_permit
    10 permit ip any any
Extended IP access list meraki-fqdn-dns
`

func (s *shell) clock() string {
	return s.chassis.Clock.Now().Format("15:04:05.000 MST Mon Jan 2 2006")
}

// showLists prints nothing for a name that no list has.
func (s *shell) showLists(families []models.Family, name []string) string {
	var b strings.Builder
	for _, family := range families {
		for _, l := range s.running.sorted() {
			if l.kind.family() == family && (len(name) == 0 || name[0] == l.name) {
				l.writeShow(&b)
			}
		}
		if family == models.IPv4 && len(name) == 0 && s.isXE() {
			b.WriteString(systemLists)
		}
	}
	return b.String()
}

func building(text string) string {
	return fmt.Sprintf("Building configuration...\n\nCurrent configuration : %d bytes\n!\n%s\n", len(text), text)
}

func (s *shell) showConfig(c *configuration) string { return building(s.render(c, s.showsNumbers())) }

func (s *shell) showInterfaceConfig(arguments []string) string {
	name, ok := expandInterface(strings.Join(arguments, ""), s.running.interfaces())
	if !ok {
		return s.invalid(3)
	}
	var b strings.Builder
	s.writeInterface(&b, s.running, name)
	return building(strings.TrimSuffix(b.String(), "!\n") + "end\n")
}

func (s *shell) showVersion([]string) string {
	first := "Cisco IOS Software, Catalyst L3 Switch Software (simulated), Version 15.2(4)E10, RELEASE SOFTWARE (fc2)\n"
	if s.isXE() {
		first = fmt.Sprintf("Cisco IOS XE Software, Version %[1]s.4\nCisco IOS Software, Catalyst L3 Switch Software (simulated), Version %[1]s.4, RELEASE SOFTWARE (fc5)\n", s.release())
	}
	return first + "\n" + s.chassis.Spec.Name + " uptime is 3 weeks, 2 days, 1 hour, 5 minutes\n\nConfiguration register is 0x2102\n\n"
}

func (s *shell) showPrivilege([]string) string {
	return fmt.Sprintf("Current privilege level is %d\n", s.privilege)
}

// showTCP lists connections whether or not they have logged in.
func (s *shell) showTCP([]string) string {
	const row = "%-9s %-27s %-27s %s\n"
	text := fmt.Sprintf(row, "TCB", "Local Address", "Foreign Address", "(state)")
	for _, other := range s.chassis.Connected(false) {
		if other.Transport == drivers.SSH {
			own := s.chassis.AddressOn(s.chassis.Spec.Management.Interface, other.From)
			text += strings.ToUpper(fmt.Sprintf(row, fmt.Sprintf("7F%06X", other.ID), fmt.Sprint(own, ".22"), fmt.Sprint(other.From, ".", 50000+other.ID%10000), "ESTAB"))
		}
	}
	return text
}

func (s *shell) showUsers([]string) string {
	var b strings.Builder
	b.WriteString("    Line       User       Host(s)              Idle       Location\n")
	shells := slices.DeleteFunc(s.chassis.Connected(true), func(o *chassis.Session) bool { return o.Transport != drivers.SSH })
	for vty, other := range shells {
		mark, location := " ", strings.ToUpper(other.From.String())
		if other == s.session {
			mark = "*"
		}
		if len(location) > 20 {
			location = "\n" + strings.Repeat(" ", 43) + location
		}
		fmt.Fprintf(&b, "%s%3d vty %-5d %-10s %-20s 00:00:00 %s\n", mark, vty+2, vty, chassis.User, "idle", location)
	}
	return b.String() + "\n  Interface    User               Mode         Idle     Peer Address\n\n"
}

func (s *shell) showArchive([]string) string {
	const kept = 10
	path := s.running.archivePath()
	if path == "" {
		return " Archive feature not enabled\n"
	}
	var b strings.Builder
	saved := min(s.archived, kept)
	fmt.Fprintf(&b, "The maximum archive configurations allowed is %d.\nThere are currently %d archive configurations saved.\n", kept, saved)
	fmt.Fprintf(&b, "The next archive file will be named %s-<timestamp>-%d\n Archive #  Name\n", path, s.archived)
	for i := 1; i <= kept; i++ {
		if fmt.Fprintf(&b, "   %-8d", i); i <= saved {
			fmt.Fprint(&b, path, "-", s.archived-saved+i-1)
		}
		if i == saved {
			b.WriteString(" <- Most Recent")
		}
		b.WriteByte('\n')
	}
	return b.String()
}

func (s *shell) showTimer([]string) string {
	if s.pending == nil {
		return notPending
	}
	return fmt.Sprintf("Time configured(or reconfigured): %s\nTimer type: absolute timer\nTimer value: %d min\nUser: %s\n",
		s.pending.since.Format("15:04:05 MST Mon Jan 2 2006"), s.pending.minutes, chassis.User)
}

func (s *shell) showLock([]string) string {
	pid, user, tty, kind, state := -1, "unknown", -1, "NO LOCK", "FREE"
	if s.lock != nil {
		pid, user, tty, kind, state = s.lock.ID+100, chassis.User, s.lock.ID, "EXCLUSIVE", "LOCKED"
	}
	return fmt.Sprintf(`Parser Configure Lock
---------------------
Owner PID           : %d
User                : %s
TTY                 : %d
Type                : %s
State               : %s
Class               : Exposed
Count               : 0
Pending Requests    : 0
User debug info     : 0
`, pid, user, tty, kind, state)
}

func (s *shell) showLogging([]string) string {
	var b strings.Builder
	b.WriteString("Syslog logging: enabled (0 messages dropped, 0 messages rate-limited, 0 flushes, 0 overruns)\n\n")
	if s.running.top.has(noLogBuffer) {
		return b.String() + "    Buffer logging: disabled, xml disabled,\n                    filtering disabled\n"
	}
	fmt.Fprintf(&b, "    Buffer logging:  level debugging, %d messages logged, xml disabled,\n                    filtering disabled\n\nLog Buffer (16384 bytes):\n\n", len(s.chassis.Logged()))
	for _, line := range s.chassis.Logged() {
		fmt.Fprintf(&b, "*%s: %s\n", line.Time.Format("Jan _2 15:04:05.000"), line.Text)
	}
	return b.String()
}
