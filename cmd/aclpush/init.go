package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory/starter"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/support/spelling"
)

func newInitCommand() *cobra.Command {
	var o starter.Options
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write a starter inventory for your own routers",
		Long: `Write a starter inventory for one router, or for the devices of an Ansible or
Nornir inventory. What the flags leave open is marked EDIT in the file. An
existing file is never overwritten, and no device is contacted.`,
		Example: `  aclpush init --host edge1.example.net --profile catalyst-9300 --username admin \
      --interface TenGigabitEthernet1/1/1 --bad blocklist.txt
  aclpush init --ansible hosts.ini --only edge --profile juniper-mx --interface xe-0/0/0.0
  aclpush init --inventory mine.yaml
  aclpush init --lab`,
		Args: cobra.NoArgs,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&o.Path, "inventory", "i", "inventory.yaml", "the `FILE` to write")
	flags.StringVar(&o.Host, "host", "", "the router's `NAME` or address, perhaps with :PORT")
	flags.StringVar(&o.Profile, "profile", "", "its TCAM profile, by the `NAME` that \"aclpush profiles\" lists")
	flags.StringVar(&o.Platform, "platform", "", spelling.Or(drivers.Platforms())+" (default: the profile's)")
	flags.StringVar(&o.Transport, "transport", "", "ssh, netconf or gnmi (default: the platform's preferred one)")
	flags.StringSliceVar(&o.Interfaces, "interface", nil, "the `NAME` of an interface where the attack comes in (repeatable)")
	flags.StringVar(&o.Section, "section", "", "your IPv4 `ACL` on that interface, if it has one")
	flags.StringArrayVar(&o.Bad, "bad", nil, "a `FILE` or URL of sources to block (repeatable)")
	flags.StringSliceVar(&o.Victims, "victim", nil, "block only traffic to this `PREFIX` (repeatable)")
	flags.IntVar(&o.MaxEntries, "max-entries", 0, "use at most `N` ACL entries, as well as or instead of a profile")
	flags.IntVar(&o.MaxFilters, "max-filters", 0, "use at most `N` filters, each of which takes an entry for every victim")
	cmd.MarkFlagsMutuallyExclusive("max-entries", "max-filters")
	flags.StringVar(&o.Username, "username", "", "the `USER` to log in as (default: your own name)")
	flags.StringVar(&o.PasswordEnv, "password-env", "", "the environment `VARIABLE` that will hold the password (default "+starter.DefaultPasswordEnv+")")
	flags.StringVar(&o.KeyFile, "key-file", "", "log in with the SSH key in `FILE` instead")
	flags.BoolVar(&o.Agent, "agent", false, "log in with ssh-agent instead")
	flags.StringVar(&o.HostKey, "host-key", "", "the `FINGERPRINT` of the router's SSH key, SHA256:... (default: as in ~/.ssh/known_hosts)")
	flags.StringVar(&o.CAFile, "ca-file", "", "for gNMI, the PEM `FILE` of the CA that signed the router's certificate")
	flags.StringVar(&o.Ansible, "ansible", "", "take the devices from this Ansible inventory `FILE`")
	flags.StringVar(&o.Nornir, "nornir", "", "take the devices from this Nornir hosts `FILE`")
	flags.StringSliceVar(&o.Only, "only", nil, "take only this `GROUP` or host from it (repeatable)")
	forLab := flags.Bool("lab", false, "write the example inventory and lists here instead, for \"aclpush lab\"")
	cmd.MarkFlagsMutuallyExclusive("host-key", "ansible", "nornir")
	cmd.MarkFlagsMutuallyExclusive("host", "ansible", "nornir")
	cmd.MarkFlagsMutuallyExclusive("platform", "ansible", "nornir")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("profile", completeProfileNames))
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		var advice string
		switch {
		case !*forLab:
			advice, err = starter.Write(o)
		case flags.NFlag() > 1:
			err = errors.New("--lab takes no other flag")
		default:
			advice, err = starter.WriteLab(".")
		}
		if err != nil {
			return err
		}
		_, err = fmt.Fprint(cmd.OutOrStdout(), printable.Text(advice))
		return err
	}
	return cmd
}
