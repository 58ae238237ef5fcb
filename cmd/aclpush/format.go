package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// formatFlag is --format. It takes text, json and a command's own formats.
type formatFlag struct {
	value   string
	allowed []string
}

func addFormatFlag(cmd *cobra.Command, more ...string) *formatFlag {
	flag := &formatFlag{value: "text", allowed: append([]string{"text", "json"}, more...)}
	cmd.Flags().Var(flag, "format", "output format: "+strings.Join(flag.allowed, ", "))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(flag.allowed, cobra.ShellCompDirectiveNoFileComp)))
	return flag
}

func (f *formatFlag) String() string { return f.value }
func (f *formatFlag) Type() string   { return "format" }
func (f *formatFlag) isJSON() bool   { return f.value == "json" }

func (f *formatFlag) Set(value string) error {
	if !slices.Contains(f.allowed, value) {
		return fmt.Errorf("use one of %s", strings.Join(f.allowed, ", "))
	}
	f.value = value
	return nil
}

func writeJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// writeResult writes a command's result as JSON, or else through text.
func writeResult[T any](cmd *cobra.Command, format *formatFlag, result T, text func(io.Writer) error) error {
	if format.isJSON() {
		return writeJSON(cmd.OutOrStdout(), result)
	}
	return text(cmd.OutOrStdout())
}
