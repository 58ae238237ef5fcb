package main

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/textproto"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
)

// labCommands give scripts simulated routers and feed servers, on free ports.
func labCommands() map[string]func(*testscript.TestScript, bool, []string) {
	return map[string]func(*testscript.TestScript, bool, []string){"routers": startRouters, "webserver": startWebServer, "expand": expandFiles}
}

// startRouters is "routers NAME:PLATFORM:TRANSPORT... [CONFIG]". It sets $NAME to each
// address and $LOGIN to the inventory's defaults; the routers start with the lines
// of the file CONFIG. "routers -reload" restarts them, and "routers -config NAME"
// prints one's configuration.
func startRouters(ts *testscript.TestScript, _ bool, args []string) {
	running, _ := ts.Value(labKey{}).(**lab.Lab)
	switch args[0] {
	case "-reload":
		for _, device := range (*running).Devices() {
			device.Reload()
		}
		return
	case "-config":
		_, err := io.WriteString(ts.Stdout(), (*running).Device(args[1]).Config())
		ts.Check(err)
		return
	}
	var specs []lab.DeviceSpec
	var config string
	for _, arg := range args {
		if parts := strings.Split(arg, ":"); len(parts) == 3 {
			specs = append(specs, lab.DeviceSpec{Name: parts[0], Platform: drivers.Platform(parts[1]), Listen: lab.On(drivers.Transport(parts[2]))})
		} else {
			config = ts.ReadFile(arg)
		}
	}
	dir := ts.MkAbs("lab")
	var err error
	*running, err = lab.Start(context.Background(), dir, specs...)
	ts.Check(err)
	ts.Defer((*running).Close)
	for _, device := range (*running).Devices() {
		for transport := range device.Spec().Listen {
			ts.Setenv(device.Name(), device.Address(transport))
		}
		if config != "" {
			ts.Check(device.Configure(config))
		}
	}
	ts.Setenv("LOGIN", strings.ReplaceAll("{username: lab, password: {file: 'DIR/password'}, known_hosts: 'DIR/known_hosts', tls: {ca_file: 'DIR/ca.pem'}}", "DIR", dir))
}

type labKey struct{}

func setUpLab(env *testscript.Env) error {
	env.Values[labKey{}] = new(*lab.Lab)
	// The race detector would otherwise sleep for a second at each exit.
	env.Setenv("GORACE", "atexit_sleep_ms=0")
	return nil
}

// startWebServer is "webserver NAME". It sets $NAME to a URL that answers from the
// files in the folder NAME, which hold headers, an empty line and a body. The header
// Status gives the code. Each request is noted in NAME.log, with its Authorization.
func startWebServer(ts *testscript.TestScript, _ bool, args []string) {
	dir := ts.MkAbs(args[0])
	log, err := os.Create(dir + ".log")
	ts.Check(err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = log.WriteString(strings.TrimSpace(r.URL.Path+" "+r.Header.Get("Authorization")) + "\n")
		text, err := os.ReadFile(filepath.Join(dir, filepath.Base(r.URL.Path)))
		if err != nil {
			http.NotFound(w, r)
			return
		}
		body := bufio.NewReader(strings.NewReader(string(text)))
		header, _ := textproto.NewReader(body).ReadMIMEHeader()
		for name, values := range header {
			w.Header()[name] = values
		}
		if status, err := strconv.Atoi(header.Get("Status")); err == nil {
			w.WriteHeader(status)
		}
		_, _ = body.WriteTo(w)
	}))
	ts.Defer(func() { server.Close(); _ = log.Close() })
	ts.Setenv(args[0], server.URL)
}

// expandFiles is "expand FILE...". It fills in the script's variables.
func expandFiles(ts *testscript.TestScript, _ bool, args []string) {
	for _, name := range args {
		ts.Check(os.WriteFile(ts.MkAbs(name), []byte(os.Expand(ts.ReadFile(name), ts.Getenv)), 0o600))
	}
}
