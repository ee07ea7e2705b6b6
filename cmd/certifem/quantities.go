package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/certifem/certifem/internal/digits"
	"github.com/certifem/certifem/job"
)

func bounded(q job.Quantity) bool { return q.Lower != nil && q.Upper != nil }

func briefly(q job.Quantity) string { return digits.Briefly(q.Value, q.Lower, q.Upper) }

func sentenceOn(q job.Quantity) string {
	if !bounded(q) {
		return fmt.Sprintf("%s is %s, with no guarantee: %s", q.Name, digits.Estimate(q.Value), cmp.Or(q.NoBound, "this level gave no bound"))
	}
	lower, upper := digits.Interval(*q.Lower, *q.Upper)
	return fmt.Sprintf("%s is guaranteed to lie between %s and %s", q.Name, lower, upper)
}

func printQuantities(w io.Writer, quantities []job.Quantity) {
	if len(quantities) == 0 {
		return
	}
	fmt.Fprintln(w)
	for _, q := range quantities {
		fmt.Fprintf(w, "  %s.\n", visible(sentenceOn(q)))
	}
	fmt.Fprintln(w)
}

func printQuantitiesOfRuns(w io.Writer, runs []job.SweepRun) {
	if !slices.ContainsFunc(runs, func(run job.SweepRun) bool { return len(run.Last.Quantities) > 0 }) {
		return
	}
	table := newTable(w)
	fmt.Fprintln(table, "\nrun\tquantity\tguaranteed interval")
	var reasons []string
	for _, run := range runs {
		for _, q := range run.Last.Quantities {
			fmt.Fprintf(table, "%s\t%s\t%s\n", run.Folder, visible(q.Name), briefly(q))
			reason := fmt.Sprintf("%s has no guarantee: %s.", q.Name, q.NoBound)
			if q.NoBound != "" && !slices.Contains(reasons, reason) {
				reasons = append(reasons, reason)
			}
		}
	}
	_ = table.Flush()
	for _, reason := range reasons {
		fmt.Fprintln(w, visible(reason))
	}
}
