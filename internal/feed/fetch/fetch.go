// Package fetch downloads a list over HTTP(S), with deadlines, retries and a
// size limit, and keeps its credentials to the host they are meant for.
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
	"strconv"
	"strings"
	"time"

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

	retryAfter time.Duration
}

// Get downloads a list. Neither the body nor the error holds a credential,
// even if the server repeats it.
func (c Client) Get(ctx context.Context, request Request) (Response, error) {
	parsed, err := url.Parse(request.URL)
	if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return Response{}, errors.New("not a valid http or https URL; in a password, write / as %2F, ? as %3F and # as %23")
	}
	hide := hider(parsed, request.Token)
	pause := cmp.Or(c.Pause, 500*time.Millisecond)
	for attempt := 1; ; attempt++ {
		response, err := c.try(ctx, request)
		if ctx.Err() != nil {
			return Response{}, ctx.Err()
		}
		if attempt == attempts || !errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrCutOff) {
			response.Body = hide(response.Body)
			if err != nil {
				err = &hiddenError{string(hide([]byte(err.Error()))), err}
			}
			return response, err
		}
		if err := sleep.For(ctx, max(pause, response.retryAfter)); err != nil {
			return Response{}, err
		}
		pause *= 2
	}
}

func (c Client) try(ctx context.Context, request Request) (Response, error) {
	ctx, stop := context.WithTimeoutCause(ctx, totalTimeout, fmt.Errorf("not done after %s", totalTimeout))
	defer stop()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := cmp.Or(c.Silence, 15*time.Second)
	watchdog := time.AfterFunc(silence, func() { cancel(fmt.Errorf("no data for %s", silence)) })
	defer watchdog.Stop()

	sent, err := request.build(ctx)
	if err != nil {
		return Response{}, err
	}
	client := http.Client{Transport: c.Transport, CheckRedirect: request.checkRedirect}
	reply, err := client.Do(sent)
	if err != nil {
		return Response{}, classify(cmp.Or(context.Cause(ctx), err))
	}
	defer func() { _ = reply.Body.Close() }()

	response := Response{Validators: Validators{reply.Header.Get("ETag"), reply.Header.Get("Last-Modified")}}
	if reply.StatusCode == http.StatusNotModified && request.Held != (Validators{}) {
		return Response{Validators: request.Held, Unchanged: true}, nil
	}
	if err := statusError(reply.StatusCode); err != nil {
		seconds, _ := strconv.Atoi(reply.Header.Get("Retry-After"))
		return Response{retryAfter: min(time.Duration(seconds)*time.Second, maxRetryAfter)}, err
	}
	tooLarge := fmt.Errorf("the download is larger than the limit of %d MiB", request.MaxBytes>>20)
	if reply.ContentLength > int64(request.MaxBytes) {
		return Response{}, tooLarge
	}
	body := progress{io.LimitReader(reply.Body, int64(request.MaxBytes)+1), func() { watchdog.Reset(silence) }}
	if response.Body, err = io.ReadAll(body); err != nil {
		return response, fmt.Errorf("%w after %d bytes (%w)", ErrCutOff, len(response.Body), cmp.Or(context.Cause(ctx), err))
	}
	if len(response.Body) > request.MaxBytes {
		return Response{}, tooLarge
	}
	return response, nil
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

func statusError(code int) error {
	status := fmt.Sprintf("the server answered %d %s", code, http.StatusText(code))
	switch {
	case code == http.StatusOK, code == http.StatusNoContent:
		return nil
	case code >= 500, code == http.StatusTooManyRequests, code == http.StatusRequestTimeout:
		return fmt.Errorf("%w: %s", ErrUnavailable, status)
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		return fmt.Errorf("%s; check the token (--token-env, --token-header)", status)
	}
	return errors.New(status)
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
