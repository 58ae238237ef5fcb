// Package netconfstub is a NETCONF server that answers as a test tells it to.
package netconfstub

import (
	"bufio"
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
)

const base11 = "urn:ietf:params:netconf:base:1.1"

// Server is a scripted peer that is strict about RFC 6242.
type Server struct {
	Capabilities []string
	// Chunk is the size of reply chunks, if the capabilities have base 1.1.
	Chunk int
	// Answer returns the body of the reply, or a whole <rpc-reply>, or "" for none.
	Answer func(operation string) string

	mu         sync.Mutex
	operations []string
}

// Connect returns the client's end of a new connection.
func (s *Server) Connect(tb testing.TB) net.Conn {
	near, far := net.Pipe()
	tb.Cleanup(func() { _ = near.Close() })
	go func() {
		defer func() { _ = far.Close() }()
		s.serve(far)
	}()
	return near
}

func (s *Server) serve(conn net.Conn) {
	in := bufio.NewReader(conn)
	fmt.Fprint(conn, "Last login: never\n<hello><capabilities><capability>\n"+strings.Join(s.Capabilities, "\n</capability><capability>")+
		"</capability></capabilities><session-id>7</session-id></hello>]]>]]>\n")
	hello, ok := Read(in, false)
	chunked := slices.Contains(s.Capabilities, base11) && strings.Contains(hello, base11)
	size := 0
	if chunked {
		size = max(s.Chunk, 1)
	}
	for ok {
		var request string
		if request, ok = Read(in, chunked); !ok {
			return
		}
		var rpc struct {
			ID        string `xml:"message-id,attr"`
			Operation string `xml:",innerxml"`
		}
		if xml.Unmarshal([]byte(request), &rpc) != nil {
			return
		}
		operation := rpc.Operation
		s.mu.Lock()
		s.operations = append(s.operations, operation)
		s.mu.Unlock()
		reply := s.Answer(operation)
		if reply == "" {
			continue
		}
		if !strings.HasPrefix(reply, "<rpc-reply") {
			reply = `<rpc-reply message-id="` + rpc.ID + `">` + reply + "</rpc-reply>"
		}
		fmt.Fprint(conn, Frame(reply, size))
	}
}

// Read takes a message of one chunk, which is all that we send.
func Read(in *bufio.Reader, chunked bool) (string, bool) {
	if !chunked {
		var message string
		for !strings.HasSuffix(message, "]]>]]>") {
			piece, err := in.ReadString('>')
			if message += piece; err != nil {
				return "", false
			}
		}
		return strings.TrimSuffix(message, "]]>]]>"), true
	}
	first, _ := in.ReadString('\n')
	header, _ := in.ReadString('\n')
	var size int
	if _, err := fmt.Sscanf(header, "#%d\n", &size); err != nil || first != "\n" {
		return "", false
	}
	message := make([]byte, size+4)
	_, err := io.ReadFull(in, message)
	return string(message[:size]), err == nil && string(message[size:]) == "\n##\n"
}

// Taken returns the operations received, and forgets them.
func (s *Server) Taken() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	operations := s.operations
	s.operations = nil
	return operations
}

// Frame writes a message as a server would, in chunks of size, or with the 1.0
// delimiter if that is zero.
func Frame(message string, size int) string {
	if size == 0 {
		return message + "]]>]]>"
	}
	var out strings.Builder
	for chunk := range slices.Chunk([]byte(message), size) {
		fmt.Fprintf(&out, "\n#%d\n%s", len(chunk), chunk)
	}
	return out.String() + "\n##\n"
}

// Always returns an Answer that gives body to every operation.
func Always(body string) func(string) string { return func(string) string { return body } }
