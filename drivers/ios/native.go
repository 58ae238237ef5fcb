package ios

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/datastore"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/models"
)

const (
	namespaces = "http://cisco.com/ns/yang/"
	aclModule  = "Cisco-IOS-XE-acl"
	inNative   = ` xmlns="` + namespaces + `Cisco-IOS-XE-native"`
	inACL      = ` xmlns="` + namespaces + aclModule + `"`

	// hostAddressRevision replaced the leaves host and dst-host.
	hostAddressRevision = "2021-03-01"
)

// nativeDriver works the Cisco-IOS-XE-acl model.
//
// The device turns each edit or commit into commands, in an order of its own,
// and those take effect one by one. So even on a candidate every run gets a
// commit to itself, and a push is not atomic.
type nativeDriver struct {
	*datastore.Editor
	session *netconf.Session
	edits   editWriter
}

func openNative(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
	session, err := netconf.Dial(ctx, target)
	if err != nil {
		return nil, err
	}
	revision, err := aclRevision(ctx, session)
	if err != nil {
		_ = session.Close()
		return nil, err
	}
	// The device says nothing until it has run a whole request's commands.
	edits := editWriter{stepsPerEdit: 500, oldHostLeaves: revision != "" && revision < hostAddressRevision}
	return &nativeDriver{datastore.NewEditor(session), session, edits}, nil
}

// aclRevision fails on a device without the model, whose lists would otherwise
// read as empty. Newer releases name it only in the YANG library.
func aclRevision(ctx context.Context, session *netconf.Session) (string, error) {
	for _, capability := range session.Capabilities() {
		if uri, query, _ := strings.Cut(capability, "?"); uri == namespaces+aclModule {
			values, _ := url.ParseQuery(query) // No revision means the newest leaves.
			return values.Get("revision"), nil
		}
	}
	library, err := session.Get(ctx, `<modules-state xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"><module><name>`+aclModule+`</name></module></modules-state>`)
	if err != nil {
		return "", fmt.Errorf("read the YANG library: %w", err)
	}
	for _, module := range library.Descendants("module") {
		if module.Value("name") == aclModule {
			return module.Value("revision"), nil
		}
	}
	return "", fmt.Errorf("the device lacks the model %s; use the ssh transport: %w", aclModule, errors.ErrUnsupported)
}

func (d *nativeDriver) Render(changes []models.Change) ([]string, error) {
	_, edits, err := d.edits.write(changes)
	for i, edit := range edits {
		edits[i] = d.EditConfig(edit)
	}
	return edits, err
}

func (d *nativeDriver) Push(ctx context.Context, push drivers.Push) error {
	runs, edits, err := d.edits.write(push.Changes)
	if err != nil {
		return err
	}
	if err := d.Lock(ctx); err != nil {
		return err
	}
	// A merge under a number in use would blend two rules without an error.
	state, err := d.readConfiguration(ctx)
	if err != nil {
		return err
	}
	if err := replay(state, runs); err != nil {
		return err
	}
	for _, edit := range edits {
		if err := d.Editor.Push(ctx, push.ID, push.RevertAfter, edit); err != nil {
			return err
		}
	}
	return nil
}

func (d *nativeDriver) Save(ctx context.Context) error {
	if d.Pending() {
		return fmt.Errorf("%w: not saved, because a push waits for confirmation", drivers.ErrBusy)
	}
	reply, err := d.session.Call(ctx, `<save-config xmlns="http://cisco.com/yang/cisco-ia"/>`)
	if err != nil {
		return fmt.Errorf("save-config: %w", err)
	}
	if result := reply.Root.Value("result"); reply.Root.Child("ok") == nil && !strings.Contains(" "+result, " successful") {
		return fmt.Errorf("not saved: the device answered %q", result)
	}
	return nil
}
