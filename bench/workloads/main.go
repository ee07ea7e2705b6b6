// Command workloads measures whole runs of bin/certifem, alone or in turn with the peers in bench/peers, and prints the
// tables of docs/performance.md. It runs from the root of the repository, on an otherwise idle machine, and installs nothing.
package main

import (
	"fmt"
	"log"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
)

var tables = map[string]func(only *regexp.Regexp){
	"peers": peers, "width": width, "large": large, "flat": flat, "estimators": estimatorCosts, "memory": memory,
	"imported": imported, "spool": spool, "lone": lone, "vtu": vtu, "degrees": degrees, "baseline": baseline,
	"answers": answers, "quantities": quantityCosts,
}

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 || len(os.Args) > 3 || tables[os.Args[1]] == nil {
		log.Fatalf("usage: workloads %s [PATTERN OF THE ROWS]", strings.Join(slices.Sorted(maps.Keys(tables)), "|"))
	}
	scratch = must(os.MkdirTemp("", "certifem-workloads"))
	defer os.RemoveAll(scratch)
	tables[os.Args[1]](must(regexp.Compile(strings.Join(os.Args[2:], ""))))
}

// scratch is the folder for jobs and results.
var scratch string

func check(err error) {
	if err != nil {
		os.RemoveAll(scratch)
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func header(columns ...string) {
	fmt.Printf("| %s |\n|%s\n", strings.Join(columns, " | "), strings.Repeat(" --- |", len(columns)))
}
