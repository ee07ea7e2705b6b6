package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem"
)

func listCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "list estimators|benchmarks",
		Short: "List the estimators or the built-in problems",
		Example: `  certifem list estimators
  certifem list benchmarks --json`,
		ValidArgs: []string{"estimators", "benchmarks"},
		Args:      cobra.MatchAll(oneArgument(`"estimators" or "benchmarks"`), cobra.OnlyValidArgs),
		RunE: func(cmd *cobra.Command, args []string) error {
			if args[0] == "estimators" {
				return printCatalogue(cmd.OutOrStdout(), estimatorEntries(), asJSON, "id\tlabel\telements\tdimension\tguaranteed\tdescription")
			}
			return printCatalogue(cmd.OutOrStdout(), benchmarkEntries(), asJSON, "id\telements\tdimension\tparameters\tdescription")
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print an array of JSON objects")
	return cmd
}

// printCatalogue takes entries whose String is a row with tabs.
func printCatalogue[T fmt.Stringer](w io.Writer, entries []T, asJSON bool, header string) error {
	if asJSON {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(entries)
	}
	table := newTable(w)
	fmt.Fprintln(table, header)
	for _, entry := range entries {
		fmt.Fprintln(table, entry)
	}
	return table.Flush()
}

// scope is what both catalogues say of an entry.
type scope struct {
	Elements   []string `json:"elements"`
	Dimensions []int    `json:"dimensions"`
}

func (s scope) cells() string {
	return strings.Join(s.Elements, " ") + "\t" + strings.Trim(fmt.Sprint(s.Dimensions), "[]")
}

type estimatorEntry struct {
	ID     string   `json:"id"`
	Labels []string `json:"labels"`
	scope
	Guaranteed  bool   `json:"guaranteed"`
	Description string `json:"description"`
}

func (e estimatorEntry) String() string {
	guaranteed := map[bool]string{true: "yes", false: "no"}[e.Guaranteed]
	return strings.Join([]string{e.ID, cmp.Or(strings.Join(e.Labels, ", "), "-"), e.cells(), guaranteed, e.Description}, "\t")
}

func estimatorEntries() (entries []estimatorEntry) {
	for _, e := range estimators.All() {
		entry := estimatorEntry{e.ID, append([]string{}, e.Labels...), scope{Dimensions: []int{2, 3}}, e.Guaranteed, e.Summary}
		if e.Only2D {
			entry.Dimensions = []int{2}
		}
		for _, element := range e.Elements {
			entry.Elements = append(entry.Elements, element.String())
		}
		entries = append(entries, entry)
	}
	return entries
}

var allElements = [...]fem.Element{fem.P1, fem.CR, fem.Q1}

type benchmarkEntry struct {
	ID string `json:"id"`
	scope
	Parameters  map[string]float64 `json:"parameters"` // their defaults
	Description string             `json:"description"`

	defaults string
}

func (b benchmarkEntry) String() string {
	return strings.Join([]string{b.ID, b.cells(), cmp.Or(b.defaults, "-"), b.Description}, "\t")
}

func benchmarkEntries() (entries []benchmarkEntry) {
	for _, b := range problem.Benchmarks() {
		entry := benchmarkEntry{ID: b.ID, scope: scope{Dimensions: []int{b.Dim}}, Parameters: map[string]float64{}, Description: b.Description}
		for _, element := range allElements {
			if slices.ContainsFunc(b.Shapes, element.Fits) {
				entry.Elements = append(entry.Elements, element.String())
			}
		}
		for _, p := range b.Parameters {
			entry.Parameters[p.Name] = p.Default
			entry.defaults = strings.TrimSpace(fmt.Sprintf("%s %s=%.4g", entry.defaults, p.Name, p.Default))
		}
		entries = append(entries, entry)
	}
	return entries
}
