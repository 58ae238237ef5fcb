package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/solving"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/planner/selection"
)

// harmFlags are solve's flags for the limit on harm, and for what is a sample.
type harmFlags struct {
	maxHarm         string
	samples, wholes []string
}

func addHarmFlags(cmd *cobra.Command) *harmFlags {
	f := &harmFlags{}
	flags := cmd.Flags()
	flags.StringVar(&f.maxHarm, "max-harm", "", "block the most while denying at most this `percentage` of each good list")
	flags.StringArrayVar(&f.samples, "sample", nil, "this `file` of --bad or --good is a sample of traffic, so estimate what comes next; repeatable (default: detected)")
	flags.StringArrayVar(&f.wholes, "no-sample", nil, "this `file` of --bad or --good is the whole list, so estimate nothing from it; repeatable")
	return f
}

// limit returns nil if there is none.
func (f *harmFlags) limit(cmd *cobra.Command, mode selection.Mode, good []string) (*float64, error) {
	if !cmd.Flags().Changed("max-harm") {
		return nil, nil
	}
	share, err := solving.ParseMaxHarm(f.maxHarm, mode, len(good) > 0)
	if err != nil {
		return nil, fmt.Errorf("--max-harm: %w", err)
	}
	return share, nil
}

// extents returns what the flags say of the lists, by location.
func (f *harmFlags) extents(lists []string) (map[string]feed.Extent, error) {
	extents := make(map[string]feed.Extent)
	for _, location := range slices.Concat(f.samples, f.wholes) {
		name := feed.Spec{Location: location}.Name()
		switch isSample := slices.Contains(f.samples, location); {
		case !slices.Contains(lists, location):
			return nil, fmt.Errorf("--sample and --no-sample name a list of --bad or --good, and %s is neither; spell it as there", name)
		case isSample && slices.Contains(f.wholes, location):
			return nil, fmt.Errorf("%s is given to both --sample and --no-sample; choose one", name)
		case isSample:
			extents[location] = feed.Sample
		default:
			extents[location] = feed.Whole
		}
	}
	return extents, nil
}
