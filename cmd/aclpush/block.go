package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/overriding"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/support/strictyaml"
)

// patience is how long an urgent command waits for a push that is under way.
const patience = 2 * time.Minute

func newBlockCommand() *cobra.Command {
	return withOverrideFlags(journal.Block, &cobra.Command{
		Use:   "block PREFIX...",
		Short: "Deny sources now, whatever the feeds say",
		Long: `Adds the prefixes to what is installed, and needs no feed. In a full pool, the entries
that have denied the least make room. Protected addresses are never denied.
The block outlasts apply, watch and rollback. It ends with --for, lift or withdraw.

` + pushExitCodes,
		Example: `  aclpush block 31.104.39.0/24 --for 2h --reason "INC-1234"
  aclpush block 2a0b:4340::/32 --policy web --yes`,
		Args: cobra.MinimumNArgs(1),
	})
}

func newUnblockCommand() *cobra.Command {
	return withOverrideFlags(journal.Unblock, &cobra.Command{
		Use:   "unblock PREFIX...",
		Short: "Let sources through now, whatever the feeds say",
		Long: `Cuts the installed entries around the prefixes, and needs no feed. It does not change
your own ACL lines. The unblock outlasts apply, watch, rollback and withdraw.
It ends with --for or lift.

` + pushExitCodes,
		Example: `  aclpush unblock 31.104.39.146 --for 7d --reason "ticket 4711"
  aclpush unblock 31.104.12.0/24 --policy web --yes`,
		Args: cobra.MinimumNArgs(1),
	})
}

func withOverrideFlags(kind journal.Kind, cmd *cobra.Command) *cobra.Command {
	push, request := addPushFlags(cmd), overriding.Request{Kind: kind}
	cmd.Flags().StringSliceVar(&request.Policies, "policy", nil, "only in the policies with these `names` (default: in all)")
	length := cmd.Flags().String("for", "", "end it after this `time`, such as 30m, 2h or 7d (default: when it is lifted)")

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if request.Sources = args; cmd.Flags().Changed("for") {
			if request.For, err = strictyaml.ParseDuration(*length, time.Second); err != nil {
				return fmt.Errorf("--for: %w", err)
			}
		}
		return push.decide(cmd, request)
	}
	return cmd
}

func newLiftCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lift [PREFIX...]",
		Short: "End blocks and unblocks",
		Long: `Ends the blocks and unblocks of exactly these prefixes, and takes back what they did
to the installed entries. It needs no feed.

` + pushExitCodes,
		Example: `  aclpush lift 31.104.39.0/24
  aclpush lift --all --yes`,
	}
	push, request := addPushFlags(cmd), overriding.Request{Kind: journal.Lift}
	cmd.Flags().StringSliceVar(&request.Policies, "policy", nil, "only those that hold in no other policies than these `names`")
	all := cmd.Flags().Bool("all", false, "every block and unblock")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if request.Sources = args; *all == (len(args) > 0) {
			return errors.New("name the prefixes to lift, or pass --all; \"aclpush overrides\" lists them")
		}
		return push.decide(cmd, request)
	}
	return cmd
}

// decide stores a decision once it is confirmed, and pushes it.
func (p *pushFlags) decide(cmd *cobra.Command, request overriding.Request) error {
	fleet, err := p.open(cmd)
	if err != nil {
		return err
	}
	fleet.Patience, request.Reason = patience, p.reason
	decision, err := overriding.Decide(cmd.Context(), fleet, newReader(cmd, fleet, 0), request)
	if err != nil {
		return err
	}
	printWarnings(cmd, decision.Goal.Warnings())
	p.decision = decision
	return p.reach(cmd, fleet, decision.Goal)
}
