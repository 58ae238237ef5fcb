package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed/fetch"
)

const (
	// longestCaching bounds what cache headers ask for. Servers of static files
	// often promise days, whatever the file is.
	longestCaching = time.Hour
	// errorPause is how long a service with a published limit is left alone after an error.
	errorPause = 15 * time.Minute
)

// refresh returns how long the copy is used without asking the server.
func (s Spec) refresh(held *storedCopy) time.Duration {
	if s.Refresh != 0 {
		return s.Refresh
	}
	cached := min(time.Duration(held.FreshSeconds)*time.Second, longestCaching, cmp.Or(s.MaxAge, DefaultMaxAge))
	return max(cached, s.leastInterval())
}

// leastInterval returns the time between two downloads that holds even for a list
// that was refused. Other servers are asked again at once, as they may be mended.
func (s Spec) leastInterval() time.Duration {
	limit := fetch.PublishedLimit(s.Location)
	return min(limit, cmp.Or(s.Refresh, limit))
}

// isWithin is false for a time in the future, so a clock that was set back freezes nothing.
func (l *Loader) isWithin(since time.Time, period time.Duration) bool {
	age := l.now().Sub(since)
	return period > 0 && age > -time.Minute && age < period
}

// loadURL reads and judges a list, from a copy that is fresh or else from its server.
func (l *Loader) loadURL(ctx context.Context, list *List) error {
	spec := list.spec
	request := fetch.Request{URL: spec.Location, TokenHeader: spec.TokenHeader, MaxBytes: maxBytes}
	if spec.TokenEnv != "" {
		if request.Token = strings.TrimSpace(os.Getenv(spec.TokenEnv)); request.Token == "" {
			return errors.New("the environment variable named for its token is not set; give the variable's name, and export it")
		}
	}
	held := l.storedCopy(spec, goodCopy)
	if refused := l.storedCopy(spec, refusedCopy); refused != nil && l.isWithin(refused.Confirmed, spec.leastInterval()) {
		return l.readAndKeep(ctx, list, refused, held)
	}
	if held != nil && l.isWithin(held.Confirmed, spec.refresh(held)) {
		fresh := *list
		if err := l.readCopy(ctx, &fresh, held); err == nil && len(fresh.refusals) == 0 || l.isWithin(held.Confirmed, spec.leastInterval()) {
			*list = fresh
			return err
		}
	}
	// A copy of version 1 may be just the first page, which the server would confirm for ever.
	// The body need not show that, so lists of sources to spare are fetched whole once.
	if held != nil && (held.Version > 1 || list.Role == Bad && !fetch.IsOnePage(held.body)) {
		request.Held = held.Validators
	}

	response, err := l.download(ctx, list, request)
	if errors.Is(err, fetch.ErrUnavailable) && held != nil {
		if err := l.standIn(list, held, err); err != nil {
			return err
		}
		return l.readCopy(ctx, list, held)
	}
	if errors.Is(err, fetch.ErrCutOff) {
		response.Incomplete = err.Error()
	} else if err != nil {
		return err
	}
	latest := &storedCopy{
		Version: copyVersion, Name: list.Name, Confirmed: l.now().UTC(), Validators: response.Validators,
		FreshSeconds: int(response.FreshFor / time.Second), Incomplete: response.Incomplete, body: response.Body,
	}
	if response.Unchanged {
		latest.body = held.body
	}
	return l.readAndKeep(ctx, list, latest, held)
}

func (l *Loader) readCopy(ctx context.Context, list *List, stored *storedCopy) error {
	list.reading.Incomplete = stored.Incomplete
	if err := l.readBytes(ctx, list, stored.body); err != nil {
		return err
	}
	return l.judge(list)
}

// readAndKeep makes a download that passes the last good copy. One that does not is
// kept only where it must not be fetched again, so that --allow can still accept it.
func (l *Loader) readAndKeep(ctx context.Context, list *List, latest, held *storedCopy) error {
	err := l.readCopy(ctx, list, latest)
	var keepErr error
	if err == nil && len(list.refusals) == 0 && list.reading.Incomplete == "" {
		keepErr = l.keepCopy(list.spec, goodCopy, latest, held)
		l.forget(l.statePath(list.spec, refusedCopy+".json"), l.statePath(list.spec, refusedCopy))
	} else if list.spec.leastInterval() > 0 && latest.SHA256 == "" {
		keepErr = l.keepCopy(list.spec, refusedCopy, latest, nil)
	}
	if keepErr != nil {
		list.warn("cannot keep a copy: %v", keepErr)
	}
	return err
}

// download asks the server, unless an earlier answer still says not to.
func (l *Loader) download(ctx context.Context, list *List, request fetch.Request) (fetch.Response, error) {
	spec, path := list.spec, l.statePath(list.spec, "wait.json")
	if last := l.storedWait(path); l.isWithin(last.Since, spec.waitAfter(last)) {
		return fetch.Response{}, spec.explain(last)
	}
	response, err := l.client.Get(ctx, request)
	if status, answered := errors.AsType[*fetch.StatusError](err); answered {
		next := wait{waitVersion, list.Name, l.now().UTC(), status.Code, int((status.RetryAfter + time.Second - 1) / time.Second)}
		if spec.waitAfter(next) > 0 {
			if err := writeState(l, path, next); err != nil {
				list.warn("cannot note when to ask again: %v", err)
			}
			return response, spec.explain(next)
		}
	}
	l.forget(path)
	return response, err
}

// waitAfter returns how long the server is left alone after that answer. A wrong
// token is no reason to wait: the next run may have the right one.
func (s Spec) waitAfter(answer wait) time.Duration {
	if answer.RetryAfterSeconds > 0 || answer.Status == http.StatusUnauthorized {
		return time.Duration(answer.RetryAfterSeconds) * time.Second
	}
	return min(s.leastInterval(), errorPause)
}

func (s Spec) explain(answer wait) error {
	why := "as the service limits downloads (refresh: 0 asks at once)"
	if answer.RetryAfterSeconds > 0 {
		why = "as its Retry-After says"
	}
	status := &fetch.StatusError{Code: answer.Status, RetryAfter: time.Duration(answer.RetryAfterSeconds) * time.Second}
	return fmt.Errorf("%w, and is not asked again until %s, %s", status, answer.Since.Add(s.waitAfter(answer)).Format("2006-01-02 15:04:05 MST"), why)
}

// standIn marks the list as a stale copy, if the copy is young enough.
func (l *Loader) standIn(list *List, held *storedCopy, cause error) error {
	age, limit := l.now().Sub(held.Confirmed).Round(time.Second), cmp.Or(list.spec.MaxAge, DefaultMaxAge)
	switch {
	case limit < 0:
		return cause
	case age < -time.Minute:
		return fmt.Errorf("%w; the last good copy is dated in the future, so check the clock", cause)
	case age > limit:
		return fmt.Errorf("%w; the last good copy is %s old, and --max-age (in the inventory, max_age) allows %s", cause, age, limit)
	}
	list.Stale, list.Age = true, max(age, 0)
	list.warn("%v; using the last good copy, which is %s old", cause, list.Age)
	return nil
}
