package main

import (
	"bytes"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/report/page"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
)

func newPlanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Show what apply would change",
		Long: `Reads the lists and the devices, and shows what apply would change. It changes nothing.

Exit codes: 0, or 1 if a list or any device could not be read or planned.
With --detailed-exitcode, 2 in place of 0 if there are changes.`,
		Example: `  aclpush plan
  aclpush plan --limit edge --commands
  aclpush plan --out change.json --report change.html`,
		Args: cobra.NoArgs,
	}
	devices, policies, detail, format := addFleetFlags(cmd), addGoalFlags(cmd), addDetailFlags(cmd), addFormatFlag(cmd)
	out := cmd.Flags().StringP("out", "o", "", "save the plan to `file`, for apply to push exactly")
	html := addReportFlag(cmd)
	detailed := cmd.Flags().Bool("detailed-exitcode", false, "exit with 2 if there are changes")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		fleet, err := devices.open(cmd)
		if err != nil {
			return err
		}
		if *out != "" || html.path != "" {
			if err := checkOutputs(cmd, fleet.Inventory.Files()...); err != nil {
				return err
			}
		}
		goal, err := policies.converge(cmd, fleet, true)
		if err != nil {
			return err
		}
		goal.KeepCommands = detail.Commands || *out != ""
		plan := fleet.Plan(cmd.Context(), goal)
		plan.Sizes = policies.reader.Loader.Sizes(policies.inputs.Lists...)
		err = writeResult(cmd, format, plan, func(w io.Writer) error { return report.Plan(w, plan, *detail) })
		if err == nil && *out != "" {
			err = savePlan(*out, plan)
		}
		if err == nil {
			err = html.save(func() (*page.Page, error) {
				return page.OfPlan(cmd.Context(), plan, policies.inputs, fleet.Inventory.Policies)
			})
		}
		switch {
		case err != nil:
			return err
		case plan.HasErrors():
			return exitFailed
		case *detailed && plan.HasWork():
			return exitChanges
		}
		return nil
	}
	return cmd
}

func savePlan(path string, plan *planning.Plan) error {
	var data bytes.Buffer
	err := writeJSON(&data, plan)
	if err == nil {
		err = atomicfile.Write(path, data.Bytes(), 0o640)
	}
	if err != nil {
		return fmt.Errorf("saving the plan: %w", err)
	}
	return nil
}
