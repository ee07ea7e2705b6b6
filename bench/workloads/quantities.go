package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// answers times whole runs with `auto`, results included, for the jobs in the folders of $CASES.
func answers(only *regexp.Regexp) {
	jobs := must(filepath.Glob(filepath.Join(os.Getenv("CASES"), "*", "job.toml")))
	if len(jobs) == 0 {
		check(fmt.Errorf("set CASES to a folder whose subfolders each hold a job.toml"))
	}
	header("case", "levels", "degree", "unknowns", "s")
	for _, job := range jobs {
		if name := filepath.Base(filepath.Dir(job)); only.MatchString(name) {
			r := fastestOf(5, "run", job, "--set", "discretization.degree=auto")
			fmt.Printf("| %s | %d | %s | %s | %.3f |\n", name, len(r.levels), r.last()["degree"], r.last()["dofs"], r.seconds)
		}
	}
}

// quantityCosts times runs, results included, through the same uniform levels with no quantity, one and four. Each has a dual of its own.
func quantityCosts(only *regexp.Regexp) {
	header("problem", "degree", "unknowns", "s without", "the first adds", "each further one")
	for _, c := range []struct {
		benchmark     string
		degree, level int
	}{{"lshape", 1, 7}, {"lshape", 3, 6}, {"fichera", 1, 4}, {"fichera", 2, 3}, {"fichera", 3, 3}} {
		if !only.MatchString(fmt.Sprintf("%s, degree %d", c.benchmark, c.degree)) {
			continue
		}
		var runs []*run
		for _, count := range []int{0, 1, 4} {
			runs = append(runs, fastestOf(3, "run", jobWithQuantities(c.benchmark, c.degree, c.level, count)))
		}
		without, one, four := runs[0].seconds, runs[1].seconds, runs[2].seconds
		fmt.Printf("| %s | %d | %s | %.3f | %.0f%% | %.0f%% |\n", c.benchmark, c.degree, runs[0].last()["dofs"], without,
			100*(one-without)/without, 100*(four-one)/3/without)
	}
}

// jobWithQuantities writes a job that asks for integrals.
func jobWithQuantities(benchmark string, degree, level, count int) string {
	marking := "marking = 'uniform'"
	if degree == 1 {
		marking = "theta = 1" // That keeps the levels stored, as quantities do.
	}
	var text strings.Builder
	fmt.Fprintf(&text, "[problem]\nbenchmark = %q\n[discretization]\ndegree = %d\n[adapt]\n%s\n[stop]\nmax_level = %d\n", benchmark, degree, marking, level)
	for k, weight := range []string{"1", "x", "y", "x + y"}[:count] {
		fmt.Fprintf(&text, "[[quantity]]\nname = 'q%d'\nkind = 'integral'\nweight = %q\n", k, weight)
	}
	job := filepath.Join(scratch, "quantities.toml")
	check(os.WriteFile(job, []byte(text.String()), 0o666))
	return job
}

func fastestOf(runs int, args ...string) (best *run) {
	for range runs {
		if r := must(execute(context.Background(), args...)); best == nil || r.seconds < best.seconds {
			best = r
		}
	}
	return best
}
