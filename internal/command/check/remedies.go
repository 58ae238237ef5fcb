package check

import (
	"cmp"
	"fmt"
	"net"
	"strings"

	"github.com/aclpush/aclpush/drivers"
)

// offer adds the lines, if there are any, and what they are for.
func (f *Finding) offer(purpose string, config []string) {
	if len(config) > 0 {
		f.Fix, f.Config = f.Fix+"; "+purpose, config
	}
}

func enableService(target drivers.Target) (purpose string, config []string) {
	purpose = map[drivers.Transport]string{
		drivers.SSH: "if SSH is off", drivers.NETCONF: "to turn NETCONF on", drivers.GNMI: "to turn gNMI on over TLS",
	}[target.Transport]
	return purpose + ", configure", fillIn(target, target.Platform.Traits().Setup.Service[target.Transport])
}

func grantPrivileges(target drivers.Target) (purpose string, config []string) {
	return "for a local account, configure", fillIn(target, target.Platform.Traits().Setup.Account)
}

func fillIn(target drivers.Target, templates []string) (config []string) {
	_, port, _ := net.SplitHostPort(target.Address)
	blanks := strings.NewReplacer("{port}", port, "{user}", cmp.Or(target.Username, "USER"))
	for _, template := range templates {
		config = append(config, blanks.Replace(template))
	}
	return config
}

// enableTimer returns no fix where none is known.
func enableTimer(platform drivers.Platform, transport drivers.Transport) (fix string, config []string) {
	setup := platform.Traits().Setup
	switch config = setup.Timer[transport]; {
	case config != nil && transport == drivers.SSH:
		return `let the account run "show archive", and configure`, config
	case config != nil:
		return "configure", config
	case transport == drivers.GNMI && setup.TimerTransport == drivers.NETCONF:
		return `use "transport: netconf", which has confirmed commits on this platform`, nil
	case transport == drivers.GNMI && setup.TimerTransport != "":
		return fmt.Sprintf(`use "transport: %s"`, setup.TimerTransport), nil
	}
	return "", nil
}
