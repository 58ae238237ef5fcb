package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/internal/support/overwrite"
)

// checkOutputs refuses an --out or --report that is one of the inputs, or a file
// that another flag names. It comes before any work is done.
func checkOutputs(cmd *cobra.Command, inputs ...string) error {
	outputs := make(map[string]string)
	inputs = append(inputs, os.Stdin.Name())
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		values := []string{flag.Value.String()}
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			values = slices.Clone(list.GetSlice())
		}
		switch flag.Name {
		case "out", "report":
			outputs[flag.Name] = values[0]
			return
		case "topology":
			values = topology.Files(values[0])
		}
		// A folder that a flag names, such as --state-dir, may well take the output too.
		inputs = append(inputs, slices.DeleteFunc(values, func(path string) bool { info, err := os.Stat(path); return err == nil && info.IsDir() })...)
	})
	for _, name := range []string{"out", "report"} {
		if err := overwrite.Check(outputs[name], inputs); err != nil {
			return fmt.Errorf("--%s %w", name, err)
		}
	}
	out, _ := filepath.Abs(outputs["out"])
	report, _ := filepath.Abs(outputs["report"])
	if outputs["out"] != "" && (out == report || overwrite.Check(report, []string{out}) != nil) {
		return errors.New("--report would overwrite the plan that --out saves; name two files")
	}
	return nil
}
