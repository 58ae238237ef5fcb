package main

import (
	"errors"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/report/page"
)

// reportFlag is --report.
type reportFlag struct{ path string }

func addReportFlag(cmd *cobra.Command) *reportFlag {
	flag := &reportFlag{}
	cmd.Flags().Var(flag, "report", "also write a page for the change ticket to this .html `file`")
	cobra.CheckErr(cmd.MarkFlagFilename("report", "html"))
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error { return checkOutputs(cmd) }
	return flag
}

func (f *reportFlag) String() string { return f.path }
func (f *reportFlag) Type() string   { return "file" }

// Set insists on the extension, so that a slip cannot overwrite a list.
func (f *reportFlag) Set(path string) error {
	if ext := strings.ToLower(filepath.Ext(path)); ext != ".html" && ext != ".htm" {
		return errors.New("name a file that ends in .html")
	}
	f.path = path
	return nil
}

// save builds and writes the page, if one was asked for.
func (f *reportFlag) save(build func() (*page.Page, error)) error {
	if f.path == "" {
		return nil
	}
	built, err := build()
	if err != nil {
		return err
	}
	return built.Save(f.path)
}
