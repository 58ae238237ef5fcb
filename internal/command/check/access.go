package check

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/gnmi"
	"github.com/aclpush/aclpush/drivers/ssh"
)

func (d *device) readSaved(ctx context.Context) {
	state, err := d.fleet.Read(ctx, d.config)
	if err != nil {
		d.addError(SavedOutput, err.Error(), `correct the files under "offline"; "aclpush inspect" shows how they are read`)
		return
	}
	d.state = state
	d.add(Finding{Check: SavedOutput, Status: Note, Detail: "the device is planned from saved output, and was not contacted"})
}

func (d *device) readLive(ctx context.Context, options Options) {
	if err := d.config.SSHConfig.Err; err != nil {
		d.addError(SSHConfig, err.Error(), "correct the SSH configuration")
		return
	}
	for _, note := range d.config.SSHConfig.Notes {
		d.add(Finding{Check: SSHConfig, Status: Note, Detail: note})
	}
	target, err := d.config.Target()
	if err != nil {
		d.addError(Credentials, err.Error(), "correct the secret, or its place in the inventory")
		return
	}
	driver, err := d.fleet.Connect(ctx, d.config)
	if err != nil {
		d.failLogin(target, err)
		return
	}
	defer func() { _ = driver.Close() }() // Nothing was edited, so nothing can be lost.
	state, err := driver.Read(ctx)
	if err != nil {
		d.failRead(target, err)
		return
	}
	d.state = &state
	d.passStages(target, "")
	d.checkPending()
	d.checkTimer()
	if options.Lock && state.Pending == nil {
		d.checkLock(ctx, driver, target)
	}
}

// passStages passes, in the order of a login, the stages before the failed one.
func (d *device) passStages(target drivers.Target, failed Name) {
	stages := []Name{Reachability, HostKey, Credentials, Service, Privileges}
	if target.Transport == drivers.GNMI {
		stages[1] = Certificate
	}
	if at := slices.Index(stages, failed); at >= 0 {
		stages = stages[:at]
	}
	for _, stage := range stages {
		if stage == Certificate && target.TLS.SkipVerify {
			d.add(Finding{
				Check: Certificate, Status: Warning, Detail: "tls.skip_verify is set, so the password goes to whoever answers",
				Fix: "name the device's CA, or its self-signed certificate, under tls.ca_file, and remove skip_verify",
			})
			continue
		}
		d.pass(stage)
	}
}

func (d *device) failLogin(target drivers.Target, err error) {
	stage, reached := stageOf(err)
	// What a jump host did says nothing of the device.
	atJumpHost := strings.HasPrefix(err.Error(), "jump host")
	if reached && !atJumpHost {
		d.passStages(target, stage)
	}
	finding := fromMessage(stage, Error, err.Error(), "correct the device's login settings in the inventory")
	switch stage {
	case Reachability:
		if errors.Is(err, ssh.ErrAlgorithms) {
			break
		}
		finding.Detail, finding.Fix = err.Error(), "check the host and port, the route, and any filter on the way"
		if _, unresolved := errors.AsType[*net.DNSError](err); !unresolved && !atJumpHost && !mentions(err, "no such host") {
			finding.offer(enableService(target))
		}
	case Certificate:
		finding.Fix = tlsFix(err)
		if mentions(err, "TLS handshake") {
			finding.offer(enableService(target))
		}
	case Service:
		finding.Detail, finding.Fix = err.Error(), "check the device's platform, transport and port in the inventory"
		finding.offer(enableService(target))
	case Privileges:
		finding.offer(grantPrivileges(target))
	default:
	}
	d.add(finding)
}

// stageOf returns the stage of a login that err belongs to, and whether the device
// had answered by then. gRPC flattens its errors, so some are known by text alone.
func stageOf(err error) (stage Name, reached bool) {
	failure, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, ssh.ErrHostKey):
		return HostKey, true
	case mentions(err, "pinned host key", "known_hosts"):
		return HostKey, false
	case mentions(err, "read the CA", "read the client certificate", "needs both a certificate"):
		return Certificate, false
	case mentions(err, ": key file ", "no credentials", "no user name", "printable ASCII"):
		return Credentials, false
	case errors.Is(err, ssh.ErrLogin), gnmi.HasCode(err, codes.Unauthenticated):
		return Credentials, true
	case mentions(err, "x509:", "tls:"):
		return Certificate, true
	case mentions(err, "enable secret", "privilege", "other than root"), gnmi.HasCode(err, codes.PermissionDenied):
		return Privileges, true
	case mentions(err, "ssh to "), failure != nil && failure.Op == "dial", mentions(err, "connect to ") && !gnmi.Refused(err) && !errors.Is(err, errors.ErrUnsupported):
		return Reachability, false
	}
	return Service, true
}

func mentions(err error, texts ...string) bool {
	return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(err.Error(), text) })
}

func tlsFix(err error) string {
	switch {
	case mentions(err, "unknown authority", "read the CA"):
		return "set tls.ca_file to a PEM file of the CA that signed the device's certificate"
	case mentions(err, "valid for", "SANs"):
		return "set tls.server_name to a name that the device's certificate lists"
	case mentions(err, "certificate required", "client certificate"):
		return "set tls.cert_file and tls.key_file to a client certificate that the device trusts"
	case mentions(err, "expired"):
		return "renew the device's certificate, or correct this machine's clock"
	}
	return "check the port, and the device's settings under tls"
}

func (d *device) failRead(target drivers.Target, err error) {
	finding := fromMessage(Privileges, Error, err.Error(), "let the account read the whole configuration")
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		finding.Check, finding.Detail, finding.Fix = Service, err.Error(), "use a transport whose model the device has"
		finding.offer(enableService(target))
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, io.ErrUnexpectedEOF),
		mentions(err, "connection was closed"), gnmi.HasCode(err, codes.Unavailable):
		finding.Check, finding.Detail, finding.Fix = Service, err.Error(), "try again; if the device is slow, raise its timeout in the inventory"
	default:
		finding.offer(grantPrivileges(target))
	}
	d.passStages(target, finding.Check)
	d.add(finding)
}

func (d *device) checkLock(ctx context.Context, driver drivers.Driver, target drivers.Target) {
	if target.Transport == drivers.GNMI {
		d.add(Finding{Check: Lock, Status: Note, Detail: "gNMI has no lock"})
		return
	}
	switch err := driver.Lock(ctx); {
	case err == nil:
		d.pass(Lock)
	case errors.Is(err, drivers.ErrBusy):
		d.add(Finding{Check: Lock, Status: Error, Detail: err.Error(), Fix: "let them finish, or have them discard their edits"})
	default:
		finding := Finding{Check: Lock, Status: Error, Detail: err.Error(), Fix: "let the account configure the device"}
		finding.offer(grantPrivileges(target))
		d.add(finding)
	}
}
