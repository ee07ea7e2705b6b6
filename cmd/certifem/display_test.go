package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/certifem/certifem/job"
)

func TestDisplayKeepsRowsAndErasesProgress(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "screen"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	d := &display{terminal: file}
	linger := func(p job.Progress) {
		d.show(p)
		d.since = d.since.Add(-time.Minute)
		d.drawPhase()
	}
	linger(job.Progress{Phase: "solve", Done: 0.4})
	d.show(job.Progress{Levels: 1, Last: job.Summary{Dofs: 3, LowerBound: new(0.12349), UpperBound: new(0.12341e1)}})
	linger(job.Progress{Levels: 1, Level: 1, Phase: "estimate", Estimator: "braess"})
	fmt.Fprintln(d, "a notice")
	written, err := os.ReadFile(file.Name())
	if err != nil || !strings.Contains(string(written), "level 0: solve 40%") || !strings.Contains(string(written), "level 1: estimate braess") {
		t.Fatalf("the screen got %q, %v", written, err)
	}
	var left []string
	for line := range strings.Lines(string(written)) {
		versions := strings.Split(line, "\r\x1b[K")
		left = append(left, strings.Join(strings.Fields(versions[len(versions)-1]), " "))
	}
	// The bounds are rounded away from the error.
	if got, want := strings.Join(left, "|"), "level dofs iter lower upper seconds|0 3 0 1.234e-01 1.235e+00 0.000|a notice"; got != want {
		t.Errorf("the screen shows %q, want %q", got, want)
	}
}
