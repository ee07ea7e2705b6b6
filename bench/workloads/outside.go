package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// imported solves on level 0 of two meshes from Gmsh, which have no hierarchy.
func imported(*regexp.Regexp) {
	header("tetrahedra", "unknowns", "iterations", "seconds", "µs a cell", "bytes a cell")
	geometry, file := filepath.Join(scratch, "part.geo"), filepath.Join(scratch, "part.msh")
	check(os.WriteFile(geometry, []byte(`SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Cylinder(2) = {0.5, 0.5, -1, 0, 0, 3, 0.2};
BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}
`), 0o666))
	for _, size := range []string{"0.0343", "0.0157"} {
		must(exec.Command("gmsh", "-3", "-clmax", size, "-o", file, geometry).Output())
		r := median("problem.mesh=" + file + " problem.source=1 adapt.marking=uniform stop.max_level=0")
		cells := r.last().number("cells")
		fmt.Printf("| %.0f | %s | %s | %.2f | %.2f | %.0f |\n", cells, r.last()["dofs"], r.last()["iterations"], r.seconds, 1e6*r.seconds/cells, r.bytes/cells)
	}
}

// spool drops 10,000 tiny jobs at once, and then leaves the daemon idle. It reads the daemon's figures from /proc.
func spool(*regexp.Regexp) {
	const jobs = 10_000
	dir := filepath.Join(scratch, "spool")
	check(os.MkdirAll(filepath.Join(dir, "incoming"), 0o777))
	for k := range jobs {
		check(os.WriteFile(filepath.Join(dir, "incoming", fmt.Sprintf("job%d.toml", k)), []byte("[problem]\nbenchmark = 'lshape'\n[stop]\nmax_level = 1\n[output]\nreport = false\n"), 0o666))
	}
	daemon, began := exec.Command(program, "serve", dir), time.Now()
	check(daemon.Start())
	defer func() { _, _ = daemon.Process.Signal(syscall.SIGTERM), daemon.Wait() }()
	figures := func() (megabytes, cpuSeconds float64) {
		_, text, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", daemon.Process.Pid)))), ") ")
		field := func(k int) float64 { return must(strconv.ParseFloat(strings.Fields(text)[k-3], 64)) }
		return field(24) * float64(os.Getpagesize()) / 1e6, (field(14) + field(15)) / 100
	}
	count := func(state string) int { entries, _ := os.ReadDir(filepath.Join(dir, state)); return len(entries) }
	header("jobs done", "seconds", "jobs a second", "daemon MB")
	for next := jobs / 5; next <= jobs && count("failed") == 0; time.Sleep(time.Second) {
		if done := count("done"); done >= next {
			megabytes, _ := figures()
			fmt.Printf("| %d | %.0f | %.1f | %.0f |\n", done, time.Since(began).Seconds(), float64(done)/time.Since(began).Seconds(), megabytes)
			next += jobs / 5
		}
	}
	_, before := figures()
	time.Sleep(20 * time.Second)
	_, after := figures()
	fmt.Printf("\n%d jobs failed. Idle for 20 s, the daemon used %.2f%% of a core.\n", count("failed"), 100*(after-before)/20)
}
