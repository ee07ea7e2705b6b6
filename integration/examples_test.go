//go:build integration

package integration

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/certifem/certifem/output"
)

func TestEveryExampleRuns(t *testing.T) {
	for _, path := range append(must(filepath.Glob(example("*.toml"))), must(filepath.Glob(example("*/*.toml")))...) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			dir := solve(t, path, "output.vtk=none", "output.report=false")
			tables := append(must(filepath.Glob(filepath.Join(dir, output.LevelsFile))), must(filepath.Glob(filepath.Join(dir, "*", output.LevelsFile)))...)
			if len(tables) == 0 {
				t.Error("there are no results")
			}
			for _, table := range tables {
				level := lastLevel(filepath.Dir(table))
				for _, e := range level.Estimates {
					if !(e.Eta > 0) || e.Bound < level.Error {
						t.Errorf("%s: the error is %g, and %s gives %+v", table, level.Error, e.ID, e)
					}
				}
			}
		})
	}
}

// The rows are Braack and Taschenberger's: nodes, SEE, HEE and CEE. docs/validation.md says why SEE differs in 3D.
func TestThePublishedTablesOfQ1(t *testing.T) {
	for table, rows := range map[int][][4]float64{
		1: {
			{21, 1.26, 0.458, 0.206}, {65, 0.672, 0.248, 0.119}, {225, 0.351, 0.134, 0.0651}, {833, 0.181, 0.0724, 0.0352},
			{3201, 0.0935, 0.0396, 0.0190}, {12545, 0.0485, 0.0221, 0.0103}, {49665, 0.0255, 0.0126, 0.00571}, {197633, 0.0137, 0.00735, 0.00323},
		},
		3: {{117, 1.83, 0.461, 0.229}, {665, 1.00, 0.244, 0.114}, {4401, 0.530, 0.131, 0.0600}, {31841, 0.276, 0.0711, 0.0323}, {241857, 0.143, 0.0389, 0.0175}},
	} {
		levels := must(output.ReadLevels(solve(t, example(fmt.Sprintf("papers/hierarchical-table%d.toml", table)), "output.vtk=none", "output.report=false")))
		for k, row := range rows {
			if levels[k].Vertices != int64(row[0]) {
				t.Errorf("table %d, row %d: %d nodes", table, k+1, levels[k].Vertices)
			}
			for i, printed := range row[1:] {
				e := levels[k].Estimates[i]
				if fmt.Sprintf("%.2e", e.Eta) != fmt.Sprintf("%.2e", printed) && !(table == 3 && e.ID == "see" && near(e.Eta, printed, 0.045)) {
					t.Errorf("table %d, row %d: %s is %g, and printed as %g", table, k+1, e.ID, e.Eta, printed)
				}
			}
		}
	}
}
