// Package fetch downloads a list over HTTP(S), page by page, with deadlines,
// retries and a size limit, and keeps its credentials to the host they are for.
package fetch

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed/archive"
	"github.com/aclpush/aclpush/internal/support/sleep"
)

const (
	attempts      = 3
	maxRedirects  = 5
	maxRetryAfter = 10 * time.Second
	totalTimeout  = 5 * time.Minute
)

var (
	// ErrUnavailable marks a failure that may pass: of the network or the server.
	ErrUnavailable = errors.New("unavailable")
	// ErrCutOff comes with the part of the body that arrived.
	ErrCutOff = errors.New("the download is cut off")

	errRedirect = errors.New("refused a redirect")
)

// Client downloads lists. The zero value works.
type Client struct {
	// Silence is how long the server may send nothing. The default is 15 s.
	Silence time.Duration
	// Pause is the wait before the first retry, and doubles. The default is 0.5 s.
	Pause time.Duration
	// Transport defaults to that of net/http, which honours proxy variables.
	Transport http.RoundTripper
}

// Validators identify a version of a list, for conditional requests.
type Validators struct {
	ETag         string `json:"etag,omitempty"`
	LastModified string `json:"last_modified,omitempty"`
}

// Request is one list to download.
type Request struct {
	URL string
	// Token, if set, goes in TokenHeader, or else in "Authorization: Bearer".
	Token, TokenHeader string
	// Held describes the copy that the caller has.
	Held     Validators
	MaxBytes int
}

// Response is a downloaded list.
type Response struct {
	Body []byte
	Validators
	// Unchanged means that the held copy is current. There is then no body.
	Unchanged bool
	// FreshFor is how long the server's cache headers let the list be used.
	FreshFor time.Duration
	// Incomplete says why some of a paged list is missing from the body.
	Incomplete string
}

// reply is the answer to one request.
type reply struct {
	// url is where any redirects led.
	url       *url.URL
	header    http.Header
	body      []byte
	unchanged bool
}

// Get downloads a list, with all of its pages. Neither the body nor the error
// holds a credential, even if the server repeats it.
func (c Client) Get(ctx context.Context, request Request) (Response, error) {
	parsed, err := url.Parse(request.URL)
	if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return Response{}, errors.New("not a valid http or https URL; in a password, write / as %2F, ? as %3F and # as %23")
	}
	first, err := c.retry(ctx, request)
	// A list that had one page may have gained a second and left the first as it was.
	if first.unchanged && nextLink(first.header.Values("Link")) != "" {
		request.Held = Validators{}
		first, err = c.retry(ctx, request)
	}
	response := Response{
		Body: first.body, Validators: Validators{first.header.Get("ETag"), first.header.Get("Last-Modified")},
		Unchanged: first.unchanged, FreshFor: lifetime(first.header),
	}
	if first.unchanged {
		response.Validators = request.Held
	} else if err == nil {
		err = c.follow(ctx, request, parsed, first, &response)
	}
	if ctx.Err() != nil {
		return Response{}, ctx.Err()
	}
	hide := hider(parsed, request.Token)
	response.Body, response.Incomplete = hide(response.Body), string(hide([]byte(response.Incomplete)))
	if err != nil {
		err = &hiddenError{string(hide([]byte(err.Error()))), err}
	}
	return response, err
}

// retry tries again after a failure that may pass, unless the server asks for
// more patience than a run has.
func (c Client) retry(ctx context.Context, request Request) (reply, error) {
	pause := cmp.Or(c.Pause, 500*time.Millisecond)
	for attempt := 1; ; attempt++ {
		answer, err := c.try(ctx, request)
		var asked time.Duration
		if status, ok := errors.AsType[*StatusError](err); ok {
			asked = status.RetryAfter
		}
		if attempt == attempts || asked > maxRetryAfter || !errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrCutOff) {
			return answer, err
		}
		if err := sleep.For(ctx, max(pause, asked)); err != nil {
			return reply{}, err
		}
		pause *= 2
	}
}

func (c Client) try(ctx context.Context, request Request) (reply, error) {
	ctx, stop := context.WithTimeoutCause(ctx, totalTimeout, fmt.Errorf("not done after %s", totalTimeout))
	defer stop()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := cmp.Or(c.Silence, 15*time.Second)
	watchdog := time.AfterFunc(silence, func() { cancel(fmt.Errorf("no data for %s", silence)) })
	defer watchdog.Stop()

	sent, err := request.build(ctx)
	if err != nil {
		return reply{}, err
	}
	client := http.Client{Transport: c.Transport, CheckRedirect: request.checkRedirect}
	got, err := client.Do(sent)
	if err != nil {
		return reply{}, classify(cmp.Or(context.Cause(ctx), err))
	}
	defer func() { _ = got.Body.Close() }()

	answer := reply{url: cmp.Or(got.Request, sent).URL, header: got.Header}
	switch {
	case got.StatusCode == http.StatusNotModified && request.Held != (Validators{}):
		answer.unchanged = true
		return answer, nil
	case got.StatusCode != http.StatusOK && got.StatusCode != http.StatusNoContent:
		return reply{}, &StatusError{got.StatusCode, retryAfter(got.Header)}
	case got.ContentLength > int64(request.MaxBytes):
		return reply{}, request.tooLarge()
	}
	body := progress{io.LimitReader(got.Body, int64(request.MaxBytes)+1), func() { watchdog.Reset(silence) }}
	if answer.body, err = readBody(body, got.ContentLength); errors.Is(err, archive.ErrTooLarge) {
		return reply{}, err
	} else if err != nil {
		return answer, fmt.Errorf("%w after %d bytes (%w)", ErrCutOff, len(answer.body), cmp.Or(context.Cause(ctx), err))
	}
	if len(answer.body) > request.MaxBytes {
		return reply{}, request.tooLarge()
	}
	return answer, nil
}

func (r Request) tooLarge() error {
	return fmt.Errorf("the download is larger than the limit of %d MiB", r.MaxBytes>>20)
}

// readBody bounds the memory spent on a body of unknown length, such as one that the
// transport unpacks.
func readBody(body io.Reader, length int64) ([]byte, error) {
	if length >= 0 {
		return io.ReadAll(body)
	}
	var held archive.Spool
	if _, err := io.Copy(&held, body); errors.Is(err, archive.ErrTooLarge) {
		return nil, err
	} else if err != nil {
		return held.Bytes(), err
	}
	return held.Bytes(), nil
}

func (r Request) build(ctx context.Context) (*http.Request, error) {
	sent, err := http.NewRequestWithContext(ctx, http.MethodGet, r.URL, nil)
	if err != nil {
		return nil, errors.New("not a valid http or https URL")
	}
	sent.Header.Set("User-Agent", "aclpush")
	sent.Header.Set("Accept", "*/*")
	switch {
	case strings.ContainsFunc(r.Token, func(c rune) bool { return c < ' ' }), strings.ContainsAny(r.TokenHeader, ": \r\n"):
		return nil, errors.New("the token must be one line, and its header just a name, such as X-Api-Key")
	case r.Token != "" && r.TokenHeader != "":
		sent.Header.Set(r.TokenHeader, r.Token)
	case r.Token != "":
		sent.Header.Set("Authorization", "Bearer "+r.Token)
	}
	if r.Held.ETag != "" {
		sent.Header.Set("If-None-Match", r.Held.ETag)
	} else if r.Held.LastModified != "" {
		sent.Header.Set("If-Modified-Since", r.Held.LastModified)
	}
	return sent, nil
}

// checkRedirect is stricter than net/http, which sends its own headers on to
// subdomains and other ports, ours to anyone, and the old URL as Referer.
func (r Request) checkRedirect(next *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return fmt.Errorf("%w: more than %d in a row", errRedirect, maxRedirects)
	}
	if via[len(via)-1].URL.Scheme == "https" && next.URL.Scheme != "https" {
		return fmt.Errorf("%w from https to http", errRedirect)
	}
	next.Header.Del("Referer")
	for _, earlier := range via {
		if !strings.EqualFold(earlier.URL.Host, next.URL.Host) {
			next.Header.Del(cmp.Or(r.TokenHeader, "Authorization"))
		}
	}
	return nil
}

// classify drops the URL that net/http puts in its errors.
func classify(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return fmt.Errorf("%w; for a private CA, set SSL_CERT_FILE", err)
	}
	if errors.Is(err, errRedirect) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// progress calls made whenever data arrives.
type progress struct {
	io.Reader
	made func()
}

func (p progress) Read(buffer []byte) (int, error) {
	defer p.made()
	return p.Reader.Read(buffer)
}
