// Command evaluation repeats, on real blocklists, the evaluation in Soldo,
// Markopoulou and Argyraki, "Optimal Filtering of Malicious IP Sources". It
// writes the plots as SVG and prints the tables as Markdown.
//
//	go run ./internal/dev/evaluation [-out FOLDER] [LIST...]
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"

	"github.com/aclpush/aclpush/internal/support/printable"
)

func main() {
	out := flag.String("out", "docs/internals", "`folder` for the plots")
	flag.Parse()
	lists := flag.Args()
	if len(lists) == 0 {
		for _, name := range []string{"ipsum.txt", "sefinek-v4.txt.gz", "shadowwhisperer-scanners.txt", "shadowwhisperer-threats.txt"} {
			lists = append(lists, filepath.Join("..", "shared", "data", "blocklists", name))
		}
	}
	if err := run(context.Background(), lists, *out); err != nil {
		fmt.Fprintln(os.Stderr, "evaluation:", printable.Text(err.Error()))
		os.Exit(1)
	}
}

func run(ctx context.Context, lists []string, out string) error {
	var studies []study
	for _, path := range lists {
		addresses, err := readAddresses(ctx, path)
		if err != nil {
			return err
		}
		fmt.Fprintf(os.Stderr, "%s: %d addresses\n", printable.Line(path), len(addresses))
		s, err := measure(ctx, filepath.Base(path), addresses)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		studies = append(studies, s)
	}
	for name, c := range charts(studies) {
		if err := os.WriteFile(filepath.Join(out, "evaluation-"+name+".svg"), []byte(c.svg()), 0o644); err != nil {
			return err
		}
	}
	printTables(os.Stdout, studies)
	return nil
}
