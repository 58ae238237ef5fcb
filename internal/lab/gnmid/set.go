package gnmid

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/datastore"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/internal/lab/yang"
)

type operation struct {
	kind  gnmi.UpdateResult_Operation
	path  *gnmi.Path
	value *gnmi.TypedValue
}

// operations are deletes, then replaces, then updates, whatever the client meant.
func operations(request *gnmi.SetRequest) []operation {
	var all []operation
	for _, path := range request.GetDelete() {
		all = append(all, operation{gnmi.UpdateResult_DELETE, path, nil})
	}
	for _, u := range request.GetReplace() {
		all = append(all, operation{gnmi.UpdateResult_REPLACE, u.GetPath(), u.GetVal()})
	}
	for _, u := range request.GetUpdate() {
		all = append(all, operation{gnmi.UpdateResult_UPDATE, u.GetPath(), u.GetVal()})
	}
	return all
}

func commitOf(request *gnmi.SetRequest) (commit *gnmi_ext.Commit, action string) {
	for _, extension := range request.GetExtension() {
		commit = cmp.Or(extension.GetCommit(), commit)
	}
	switch {
	case commit.GetCommit() != nil:
		action = " commit"
	case commit.GetConfirm() != nil:
		action = " confirm"
	case commit.GetCancel() != nil:
		action = " cancel"
	case commit.GetSetRollbackDuration() != nil:
		action = " set_rollback_duration"
	}
	return commit, action
}

// Set implements the gNMI service. It takes effect as a whole or not at all.
func (s *Server) Set(ctx context.Context, request *gnmi.SetRequest) (*gnmi.SetResponse, error) {
	s.sets.Add(1)
	commit, action := commitOf(request)
	response := &gnmi.SetResponse{Prefix: request.GetPrefix(), Timestamp: s.store.Chassis.Clock.Now().UnixNano()}
	var text strings.Builder
	text.WriteString("Set" + action)
	all := operations(request)
	for _, op := range all {
		describe(&text, strings.ToLower(op.kind.String()), request.GetPrefix(), op.path)
		response.Response = append(response.Response, &gnmi.UpdateResult{Path: op.path, Op: op.kind})
	}
	if s.dialect.confirmed == chassis.Ignored {
		commit = nil
	}
	err := s.step(ctx, text.String(), func() error {
		switch limit := s.store.Chassis.Spec.Quirks.MaxSetPaths; {
		case limit > 0 && len(all) > limit:
			return status.Errorf(codes.InvalidArgument, "the number of paths exceeds the limit of %d", limit)
		case commit != nil && s.dialect.confirmed == chassis.Rejected, len(request.GetUnionReplace()) > 0:
			return status.Error(codes.Unimplemented, "unsupported extension or operation")
		case commit != nil && commit.GetCommit() == nil:
			return s.settle(commit, len(all))
		}
		warning, err := s.transact(request.GetPrefix(), all, commit)
		if warning != "" {
			response.Message = &gnmi.Error{Message: warning} //nolint:staticcheck // gNMI has no other place for a warning.
		}
		return err
	})
	var invalid *yang.Error
	if errors.As(err, &invalid) {
		err = status.Error(codes.InvalidArgument, invalid.Message)
	} else if errors.Is(err, tcam.ErrFull) {
		err = status.Error(codes.Aborted, err.Error())
	}
	return response, err
}

// settle confirms, cancels or extends the pending commit.
func (s *Server) settle(commit *gnmi_ext.Commit, operations int) error {
	timeout := commit.GetSetRollbackDuration().GetRollbackDuration().AsDuration()
	switch pending := s.store.Pending; {
	case pending == nil:
		return status.Error(codes.FailedPrecondition, "no commit is waiting for confirmation")
	case pending.ID != commit.GetId() || operations > 0:
		return status.Error(codes.InvalidArgument, "wrong commit id, or operations beside it")
	case commit.GetConfirm() != nil:
		s.store.Confirm()
	case commit.GetCancel() != nil:
		s.store.Revert()
	case timeout > 0:
		s.store.SetTimeout(timeout)
	default:
		return status.Error(codes.InvalidArgument, "the commit extension has no valid action")
	}
	return nil
}

func (s *Server) transact(prefix *gnmi.Path, all []operation, commit *gnmi_ext.Commit) (warning string, err error) {
	switch {
	case s.store.Pending != nil:
		return "", status.Error(codes.FailedPrecondition, "a commit is waiting for confirmation")
	case *s.store.RunningLock != nil:
		return "", status.Error(codes.Aborted, "the configuration is locked")
	case commit != nil && commit.GetId() == "":
		return "", status.Error(codes.InvalidArgument, "a commit needs an id")
	}
	root := s.store.Running().Fork()
	for _, op := range all {
		elements, err := resolve(root.Schema, s.dialect.origins, prefix, op.path)
		if err != nil {
			return "", err
		}
		if err := s.apply(root, elements, op); err != nil {
			return "", err
		}
	}
	if commit == nil {
		return s.store.Commit(root)
	}
	return s.store.CommitConfirmed(root, commit.GetId(), cmp.Or(commit.GetCommit().GetRollbackDuration().AsDuration(), datastore.DefaultTimeout))
}

// apply deletes what is not there without complaint.
func (s *Server) apply(n *yang.Node, elements []element, op operation) error {
	deleting := op.kind == gnmi.UpdateResult_DELETE
	if len(elements) == 0 {
		if op.kind != gnmi.UpdateResult_UPDATE {
			n.Nodes = nil
		}
		if deleting {
			return nil
		}
		return s.merge(n, op.value)
	}
	e := elements[0]
	switch {
	case e.schema.ReadOnly || slices.Contains(n.Children[:n.Keys], e.schema):
		return yang.Invalid(e.schema.Name + " cannot be set")
	case slices.Contains(e.keys, wildcard):
		return yang.Invalid(e.schema.Name + " needs all its keys")
	case deleting && (len(elements) == 1 || n.Find(e.schema, e.key()) == nil):
		n.Remove(e.schema, e.key())
		return nil
	}
	child := n.Edit(e.schema, e.key())
	defer n.Tidy(child)
	return s.apply(child, elements[1:], op)
}

func (s *Server) merge(n *yang.Node, value *gnmi.TypedValue) error {
	switch v := value.GetValue().(type) {
	case *gnmi.TypedValue_JsonIetfVal:
		return n.MergeJSON(v.JsonIetfVal, s.dialect.reading)
	case *gnmi.TypedValue_JsonVal:
		if slices.Contains(s.dialect.encodings, gnmi.Encoding_JSON) {
			return n.MergeJSON(v.JsonVal, yang.Plain)
		}
	case *gnmi.TypedValue_StringVal:
		quoted, _ := json.Marshal(v.StringVal) // A string always marshals.
		return n.MergeJSON(quoted, yang.Plain)
	case *gnmi.TypedValue_UintVal:
		return n.MergeJSON(strconv.AppendUint(nil, v.UintVal, 10), yang.Plain)
	}
	return status.Error(codes.Unimplemented, "unsupported encoding of a value")
}
