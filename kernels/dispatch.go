// Package kernels holds the innermost loops. Each has a portable twin that defines it, and versions in AVX2
// and AVX-512 that are chosen by cpuid when the program starts, or by CERTIFEM_SIMD.
//
// Destinations come first. Unless a kernel says otherwise its destination overlaps no source. The
// assembly checks no bounds: lengths and indices are the caller's responsibility.
package kernels

import (
	"fmt"
	"os"
	"strings"
)

// Float is the precision of a multigrid cycle.
type Float interface{ float32 | float64 }

// instructionSet is one version of every kernel.
type instructionSet struct {
	name      string
	supported bool
	single    Ops[float32]
	double    Ops[float64]
	gradients [2]func(*Simplices)                   // by dimension from 2
	stiffness [2]func(*[6]Row, *Simplices, *[6]Row) // likewise
	mix       func(dst []Row, weights []float64, src []Row)
	rows      rowOps
	encode    encodeOps
}

var portable = instructionSet{
	name: "portable", supported: true,
	single: portableOps[float32](), double: portableOps[float64](),
	gradients: [2]func(*Simplices){triangleGradients, tetrahedronGradients},
	stiffness: [2]func(*[6]Row, *Simplices, *[6]Row){triangleStiffness, tetrahedronStiffness},
	mix:       mixPortable,
	rows:      portableRows,
	encode:    portableEncode,
}

// instructionSets runs from the slowest to the fastest.
var instructionSets = append([]*instructionSet{&portable}, vectorSets()...)

var active, errChoice = choose(os.Getenv("CERTIFEM_SIMD"))

// choose returns the named set, or with an error or no name the fastest.
func choose(name string) (*instructionSet, error) {
	name = strings.ToLower(strings.TrimSpace(name))
	var best *instructionSet
	for _, set := range instructionSets {
		if set.supported && set.name == name {
			return set, nil
		} else if set.supported {
			best = set
		}
	}
	if name != "" {
		return best, fmt.Errorf("CERTIFEM_SIMD: this processor has no instruction set %q; use one of %s", name, strings.Join(Supported(), ", "))
	}
	return best, nil
}

// Err reports a CERTIFEM_SIMD that names no instruction set of this processor.
func Err() error { return errChoice }

// InUse names the instruction set in use.
func InUse() string { return active.name }

// Supported names the instruction sets of this processor, the fastest last.
func Supported() (names []string) {
	for _, set := range instructionSets {
		if set.supported {
			names = append(names, set.name)
		}
	}
	return names
}

// Use switches the whole process to the named instruction set. No kernel may be running.
func Use(name string) error {
	set, err := choose(name)
	if err == nil {
		active = set
	}
	return err
}

// For returns the solver's kernels in precision T.
//
// Deprecated: It only exposes internals. Solve with multigrid.NewSolver.
func For[T Float]() *Ops[T] {
	if ops, ok := any(&active.single).(*Ops[T]); ok {
		return ops
	}
	return any(&active.double).(*Ops[T])
}
