package job

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// The files of a run, besides those of package output.
const (
	resultFile     = "result.json"
	checkpointFile = "checkpoint.bin"
)

// IsOutput reports whether a run may write or remove a file or folder of this name in its folder.
// It leaves all others alone, but for the subfolders of a sweep.
func IsOutput(name string) bool {
	return slices.Contains([]string{
		resultFile, checkpointFile, checkpointFile + ".damaged",
		"levels.csv", "estimators.csv", "nodes.csv", "cells.csv", "sweep.csv",
		"solution.vtu", "solution.pvtu", "solution.pvd", "solution.parts",
		"report.html", "report.plots", "cpu.pprof", "mem.pprof", "trace.out",
	}, name)
}

// SavedWork describes the work that a run in dir would not have to do again. It changes with each new
// checkpoint, and with each run of a sweep that ends.
func SavedWork(dir string) string {
	var marks strings.Builder
	mark := func(path ...string) {
		if info, err := os.Stat(filepath.Join(dir, filepath.Join(path...))); err == nil {
			fmt.Fprintln(&marks, path, info.Size(), info.ModTime().UnixNano())
		}
	}
	mark(checkpointFile)
	entries, _ := os.ReadDir(dir) // what cannot be listed has saved nothing
	for _, entry := range entries {
		if entry.IsDir() {
			mark(entry.Name(), checkpointFile)
			mark(entry.Name(), resultFile)
		}
	}
	return marks.String()
}
