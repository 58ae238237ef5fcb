package feed

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/aclpush/aclpush/internal/feed/archive"
)

// readLocal reads a file or standard input.
func (l *Loader) readLocal(ctx context.Context, list *List) error {
	if list.spec.Location == "-" {
		if l.Stdin == nil || l.stdinUsed.Swap(true) {
			return errors.New("it can be read only once; save the list to a file")
		}
		return l.readPipe(ctx, list, l.Stdin)
	}
	file, err := os.Open(list.spec.Location)
	if err != nil {
		return withoutPath(err)
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	switch {
	case err != nil:
		return withoutPath(err)
	case info.IsDir():
		return errors.New("it is a folder; name the files in it")
	case !info.Mode().IsRegular() || info.Size() == 0:
		return l.readPipe(ctx, list, file)
	}
	err = l.readStored(ctx, list, io.NewSectionReader(file, 0, info.Size()))
	return cmp.Or(checkUnchanged(file, info), withoutPath(err))
}

// checkUnchanged keeps a file that was being rewritten from passing for a whole
// one. A log that only grew was whole as far as it was read.
func checkUnchanged(file *os.File, before fs.FileInfo) error {
	after, err := file.Stat()
	if err == nil && after.Size() < before.Size() {
		return errors.New("it was rewritten while being read; write it under another name and rename it")
	}
	return withoutPath(err)
}

// readPipe gives up when ctx ends, though the pipe is silent.
func (l *Loader) readPipe(ctx context.Context, list *List, pipe io.Reader) error {
	own := *list // The reading may outlast this call.
	done := make(chan error, 1)
	go func() { done <- l.readOnce(ctx, &own, pipe) }()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case err := <-done:
		*list = own
		return withoutPath(err)
	}
}

// readOnce keeps what it reads until that turns out to be traffic, which needs
// no second look.
func (l *Loader) readOnce(ctx context.Context, list *List, pipe io.Reader) error {
	var kept archive.Spool
	tee := &struct{ io.Reader }{io.TeeReader(pipe, &kept)}
	if isTraffic, err := l.readTraffic(ctx, list, tee, func() { tee.Reader = pipe }); isTraffic || err != nil {
		return err
	}
	if _, err := io.Copy(&kept, interruptible{ctx, pipe}); err != nil {
		return err
	}
	return l.readStored(ctx, list, io.NewSectionReader(&kept, 0, kept.Size()))
}

// withoutPath drops the path that the list's name already gives.
func withoutPath(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	return err
}
