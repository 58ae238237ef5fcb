package netconf

import (
	"bufio"
	"context"
	"errors"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aclpush/aclpush/internal/dev/testenv/netconfstub"
)

func connect(tb testing.TB, s *netconfstub.Server) *Session {
	tb.Helper()
	session, err := NewSession(tb.Context(), s.Connect(tb), time.Minute)
	if err != nil {
		tb.Fatal(err)
	}
	return session
}

func TestEveryHelloGetsItsFraming(t *testing.T) {
	const text = "a\r\n\n##\n#### Zürich"
	for _, bases := range [][]string{{base10}, {base11}, {base10, base11}} {
		session := connect(t, &netconfstub.Server{Capabilities: append(bases, "urn:x?module=x"), Answer: netconfstub.Always("<data>" + text + "</data>")})
		for range 2 {
			if data, err := session.GetConfig(t.Context(), "<x/>"); err != nil || data.Text != text {
				t.Errorf("%v: got %+v, %v", bases, data, err)
			}
		}
		if session.rpc.SessionID != 7 || !session.Supports("urn:x") || session.Supports("candidate:1.0") {
			t.Errorf("session %d with %q", session.rpc.SessionID, session.Capabilities())
		}
	}
}

func TestAHelloWithoutABaseIsAnError(t *testing.T) {
	if _, err := NewSession(t.Context(), (&netconfstub.Server{Capabilities: []string{"urn:x"}}).Connect(t), time.Minute); err == nil || !strings.Contains(err.Error(), "neither") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyNetconfdGetsAPauseAfterTheHello(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for module, pauses := range map[string]bool{"http://netconfcentral.org/ns/yuma-ncx?module=yuma-ncx": true, "urn:x": false} {
			start := time.Now()
			connect(t, &netconfstub.Server{Capabilities: []string{base11, module}})
			if waited := time.Since(start); (waited >= 100*time.Millisecond) != pauses {
				t.Errorf("%s: waited %v", module, waited)
			}
		}
	})
}

func TestAReplyOfTwelveMegabytes(t *testing.T) {
	body, want := bigData(12 << 20)
	for _, s := range []*netconfstub.Server{{Capabilities: []string{base10}}, {Capabilities: []string{base11}, Chunk: 4096}, {Capabilities: []string{base11}, Chunk: 1 << 30}} {
		s.Answer = netconfstub.Always(body)
		data, err := connect(t, s).Get(t.Context(), "<x/>")
		if got := len(data.Descendants("name")); err != nil || got != want || data.XML() != body {
			t.Errorf("chunks of %d: %d of %d items, %v", s.Chunk, got, want, err)
		}
	}
}

func TestAReplyMustAnswerOurRequest(t *testing.T) {
	for _, reply := range []string{`<rpc-reply message-id="other"><ok/></rpc-reply>`, "<rpc-reply><ok/></rpc-reply>", "<rpc-reply><ok></rpc-reply>"} {
		s := &netconfstub.Server{Capabilities: []string{base10}, Answer: netconfstub.Always(reply)}
		session := connect(t, s)
		if session.Do(t.Context(), "<a/>") == nil || session.Do(t.Context(), "<b/>") == nil || len(s.Taken()) != 1 {
			t.Errorf("the session went on after %s", reply)
		}
	}
}

func TestAnEmptyReplyIsNeitherSuccessNorEmptyData(t *testing.T) {
	session := connect(t, &netconfstub.Server{Capabilities: []string{base10}, Answer: netconfstub.Always(" ")})
	if _, err := session.GetConfig(t.Context(), "<x/>"); err == nil || session.Do(t.Context(), "<commit/>") == nil {
		t.Error("an empty reply passed")
	}
}

func TestDeadlines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mute := func() *Session {
			return connect(t, &netconfstub.Server{Capabilities: []string{base10}, Answer: netconfstub.Always("")})
		}
		start := time.Now()
		if err := mute().Do(t.Context(), "<a/>"); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(start) != time.Minute {
			t.Errorf("silence: %v after %v", err, time.Since(start))
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := mute().Do(ctx, "<a/>"); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("context: %v", err)
		}
		start = time.Now()
		if err := mute().Close(); err != nil || time.Since(start) > closeTimeout {
			t.Errorf("close: %v after %v", err, time.Since(start))
		}
		near, _ := net.Pipe()
		if _, err := NewSession(t.Context(), near, time.Second); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("no hello: %v", err)
		}
	})
}

func TestASlowReplyIsNotSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		go func() {
			for _, c := range []byte("<hello><capabilities><capability>" + base10 + "</capability></capabilities></hello>]]>]]>") {
				time.Sleep(time.Second)
				_, _ = far.Write([]byte{c})
			}
			netconfstub.Read(bufio.NewReader(far), false)
		}()
		if _, err := NewSession(t.Context(), near, 2*time.Second); err != nil {
			t.Error(err)
		}
	})
}

// BenchmarkReply reports the time per byte of a 12 MB reply as a multiple of
// that of a 1 MB reply. Linear reading gives 1, quadratic reading 12.
func BenchmarkReply(b *testing.B) {
	for _, framing := range []struct {
		name, base string
		chunk      int
	}{{"1.0", base10, 0}, {"1.1-4KB-chunks", base11, 4096}, {"1.1-one-chunk", base11, 1 << 30}} {
		b.Run(framing.name, func(b *testing.B) {
			reader := func(megabytes int) func() time.Duration {
				body, _ := bigData(megabytes << 20)
				session := connect(b, &netconfstub.Server{Capabilities: []string{framing.base}, Chunk: framing.chunk, Answer: netconfstub.Always(body)})
				return func() time.Duration {
					start := time.Now()
					for range 12 / megabytes {
						if _, err := session.Get(b.Context(), "<x/>"); err != nil {
							b.Fatal(err)
						}
					}
					return time.Since(start)
				}
			}
			readSmall, readLarge := reader(1), reader(12)
			var small, large time.Duration
			for b.Loop() {
				small += readSmall()
				large += readLarge()
			}
			b.ReportMetric(float64(large)/float64(small), "12MB/1MB-per-byte")
			b.ReportMetric(large.Seconds()*1000/float64(b.N), "ms/12MB")
		})
	}
}
