package main

import (
	"errors"
	"log/slog"
	"math"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/watch"
	"github.com/aclpush/aclpush/internal/rollout"
)

func newWatchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Follow the lists or flows, push changes, and withdraw when the attack ends",
		Long: `Reads the lists and the devices at every interval, and pushes what has changed
under all of apply's safeguards, without asking. A source stays blocked until no
list has named it, and its entry has denied nothing, for the policy's hold time.
For a policy with "traffic: flows" it collects the routers' NetFlow, IPFIX or sFlow,
learns a baseline, and filters an attack as soon as that passes the trigger.
The log goes to standard output. Stopping leaves the entries on the devices.
A changed inventory is taken up in the next round, and at once on SIGHUP.

With --once, the exit code is 1 if the round found a problem.`,
		Example: `  aclpush watch --dry-run --once
  aclpush watch --dry-run --notify --keep-baseline
  aclpush watch --reason "INC-1234"
  aclpush watch --format json --listen 127.0.0.1:9747`,
		Args: cobra.NoArgs,
	}
	var options watch.Options
	devices, format, flags := addFleetFlags(cmd), addFormatFlag(cmd), cmd.Flags()
	flags.StringSliceVar(&options.Policies, "policy", nil, "only the policies with these `names`; others stay as they are")
	addAllowFlag(cmd, &options.Allow)
	flags.BoolVar(&options.DryRun, "dry-run", false, "log what would be pushed; change neither devices nor stored state")
	flags.BoolVar(&options.Notify, "notify", false, "with --dry-run, call the webhooks")
	flags.BoolVar(&options.KeepBaseline, "keep-baseline", false, "with --dry-run, store the baselines that it learns, for the real watch to start from")
	once := flags.Bool("once", false, "do one round and exit")
	listen := flags.String("listen", "", "`address` for /metrics and /healthz (default: the inventory's; none with --once or --dry-run)")
	flags.StringVar(&options.Push.Reason, "reason", "", "`text` for the journal, such as a ticket number")
	flags.Float64Var(&options.QuietRate, "quiet-rate", 0, "`packets` a second up to which a deny counter counts as quiet")
	flags.BoolVar(&options.Resume, "resume", false, "go on with policies that a withdrawal or rollback has paused")
	skip := addSkipFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if rate := options.QuietRate; rate < 0 || math.IsNaN(rate) || math.IsInf(rate, 0) {
			return errors.New("--quiet-rate must be a number of at least 0")
		}
		if (options.Notify || options.KeepBaseline) && !options.DryRun {
			return errors.New("--notify and --keep-baseline are for --dry-run; a real watch always does both")
		}
		if err := skip.check(); err != nil {
			return err
		}
		options.Push = skip.from(options.Push)
		fleet, err := devices.open(cmd)
		if err != nil {
			return err
		}
		if options.Log = slog.New(slog.NewTextHandler(cmd.OutOrStdout(), nil)); format.isJSON() {
			options.Log = slog.New(slog.NewJSONHandler(cmd.OutOrStdout(), nil))
		}
		if !flags.Changed("listen") && !*once && !options.DryRun {
			*listen = fleet.Inventory.Watch.Listen
		}
		if !*once {
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			options.Hangups, options.Reload = hangups, func() (*rollout.Fleet, error) { return devices.open(cmd) }
		}
		watcher, err := watch.Open(fleet, options)
		if err != nil {
			return err
		}
		defer watcher.Close()
		return runWatch(cmd, watcher, *listen, *once)
	}
	return cmd
}

func runWatch(cmd *cobra.Command, watcher *watch.Watcher, listen string, once bool) error {
	if listen != "" {
		stop, err := watcher.Serve(listen)
		if err != nil {
			return err
		}
		defer stop()
	}
	if !once {
		watcher.Run(cmd.Context())
	} else if !watcher.Once(cmd.Context()) {
		return exitFailed
	}
	return nil
}
