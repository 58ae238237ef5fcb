// Command aclpush turns blocklists into the best filters that fit a router's
// TCAM, pushes them, and takes them back.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/aclpush/aclpush/internal/support/printable"
)

// exitCode ends a command that has already said all there is to say.
type exitCode int

func (c exitCode) Error() string { return fmt.Sprintf("exit code %d", int(c)) }

func main() {
	root := newRootCommand()
	// A command that is not found is reported by Execute.
	cmd, _, _ := root.Find(os.Args[1:])
	ctx := interruptible(cmp.Or(cmd, root))
	err := root.ExecuteContext(ctx)
	if cause := context.Cause(ctx); err == nil && errors.Is(cause, errOutputClosed) {
		err = cause
	}
	if code, ok := errors.AsType[exitCode](err); ok {
		os.Exit(int(code))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "aclpush:", printable.Text(err.Error()))
		os.Exit(1)
	}
}
