package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/feed"
)

func newSourcesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sources LIST...",
		Short: "Show how a list was read",
		Long: `Show how each list was read: its format, the columns used, its counts and the
lines that were skipped. A list is a file, a URL, or - for standard input.`,
		Example: `  aclpush sources blocklist.txt.gz
  aclpush sources --column attacker --weight-column packets report.csv
  aclpush sources --victim 192.0.2.0/24 attack.pcap
  aclpush sources --pattern 'rip=(?P<source>\S+)' mail.log
  aclpush sources --role protect customers.txt
  nfdump -R /var/flows -o csv | aclpush sources --format json -`,
		Args: cobra.MinimumNArgs(1),
	}
	format, feeds := addFormatFlag(cmd), addFeedFlags(cmd)
	role := cmd.Flags().String("role", string(feed.Bad), "read the lists as bad, good or protect lists")
	victims := cmd.Flags().StringSlice("victim", nil, "your own `prefix`, for traffic that runs both ways; repeatable (default: detected)")

	cmd.RunE = func(cmd *cobra.Command, locations []string) error {
		role := feed.Role(*role)
		if role != feed.Bad && role != feed.Good && role != feed.Protect {
			return fmt.Errorf("--role %s: use bad, good or protect", role)
		}
		if err := feeds.check(locations); err != nil {
			return err
		}
		if err := feeds.setVictims(*victims); err != nil {
			return err
		}
		var specs []feed.Spec
		for _, location := range locations {
			specs = append(specs, feeds.spec(location))
		}
		report, err := feeds.loader(cmd).Report(cmd.Context(), role, specs)
		if err != nil {
			return err
		}
		for _, list := range report.Lists {
			printWarnings(cmd, list.Warnings)
			if len(list.Refusals) > 0 {
				printWarnings(cmd, []string{"planning would refuse " + list.Refusals[0]})
			}
		}
		return writeResult(cmd, format, report, report.WriteText)
	}
	return cmd
}
