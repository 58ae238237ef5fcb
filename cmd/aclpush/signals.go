package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

var errOutputClosed = errors.New("stopped, as nothing reads the log any more")

// interruptible returns a context that ends when the command should stop. Pushes
// that are under way then run to their end.
func interruptible(cmd *cobra.Command) context.Context {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal lets a push end safely; a second one kills at once.
	context.AfterFunc(ctx, stop)
	watches := cmd.Name() == "watch"
	if !watches && cmd.Flags().Lookup("yes") == nil {
		return ctx
	}

	// Once SIGPIPE is caught, a write to a closed pipe fails instead of killing us.
	// It is no reason to stop, since a broken connection to a device raises it too.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	// A terminal that closes may hang up twice, so no hangup kills. Under nohup it stays
	// ignored, and a watch takes it as a request to reload.
	hangups := make(chan os.Signal, 1)
	if !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(hangups, syscall.SIGHUP)
	}
	ending, end := context.WithCancelCause(ctx)
	if watches {
		cmd.SetOut(watchedPipe{os.Stdout, end})
	} else {
		go func() { <-hangups; end(nil) }()
	}
	return ending
}

// watchedPipe ends a command that would otherwise outlive its reader for ever.
type watchedPipe struct {
	io.Writer
	closed context.CancelCauseFunc
}

func (p watchedPipe) Write(data []byte) (int, error) {
	n, err := p.Writer.Write(data)
	if errors.Is(err, syscall.EPIPE) {
		p.closed(errOutputClosed)
	}
	return n, err
}
