// Package adapt runs the loop: solve, estimate, mark, refine, until a stopping rule is met.
package adapt

import (
	"io"
	"time"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// Config describes a run. Only Problem and Mesh are required; the other fields mean what the keys of a job mean.
type Config struct {
	Problem *problem.Problem
	Mesh    *mesh.Mesh // level 0, to which Problem is bound; a run neither changes nor frees it, but it serves one run at a time

	Element            fem.Element
	Degree             int // of the conforming element on simplices: 1 to 4, or AutoDegree; 0 means 1
	InitialRefinements int

	Marking    Marking
	Theta      float64 // 0 means 0.5, and near a tolerance what is needed to land on it
	Refinement Refinement
	Bisections int                   // 0 means the dimension
	Steer      *estimators.Estimator // nil means estimators.DefaultSteer
	Coarsen    float64

	Estimators []*estimators.Estimator
	Goal       *problem.Field
	Quantities []problem.Quantity
	TrueError  bool // compute it where it is known

	SolverTolerance float64 // 0 derives it from the estimate
	Stop            Stop

	Threads int       // 0 means one for each core
	Team    *par.Team // the caller's workers, if Threads is above 1; nil starts a team for the run
	Memory  int64     // bytes; 0 means no limit
	// Stored keeps a mesh and a matrix even on levels that could do without.
	Stored bool

	// BeforeLevel, if set, learns what each level needs before it is solved, and may wait until that is free.
	// The wait does not count towards Stop.MaxTime. An error from it ends the run.
	BeforeLevel func(Need) error
	// OnLevel, if set, gets each level when it is finished. An error from it ends the run.
	OnLevel func(*Level) error
	// Pieces says that OnLevel may call EachPiece, so that memory is kept for it.
	Pieces bool

	OnProgress func(Progress)
	OnNotice   func(text string) // each text comes once
}

// AutoDegree lets the run choose the degree of each level, so as to meet its tolerances soonest.
const AutoDegree = -1

// Marking is a rule that picks the cells to refine.
type Marking string

// The rules. The empty one means Doerfler.
const (
	Uniform  Marking = "uniform"
	Doerfler Marking = "doerfler"
	Maximum  Marking = "maximum"
	Richter  Marking = "richter"
)

// Refinement is a way to refine simplices locally.
type Refinement string

// The ways. On simplices the empty one means Bisection.
const (
	Bisection Refinement = "bisection"
	RGB       Refinement = "rgb"
)

// Stop holds the stopping rules; the first one that is met ends the run. A zero value is no rule, and with no
// rule at all MaxDofs is DefaultMaxDofs.
type Stop struct {
	Tolerance         float64 // for the guaranteed upper bound of the energy error
	RelativeTolerance float64 // the same, over the energy norm of the discrete solution
	MaxLevel          *int
	MaxDofs           int64
	MaxTime           time.Duration // no level is begun that is expected to end later
}

// DefaultMaxDofs ends a run that has no stopping rule.
const DefaultMaxDofs = 100_000

func (s Stop) hasTolerance() bool { return s.Tolerance > 0 || s.RelativeTolerance > 0 }

// allowed is the largest error that meets a tolerance, for a solution of the given norm.
func (s Stop) allowed(norm float64) float64 { return max(s.Tolerance, s.RelativeTolerance*norm) }

// Progress tells what a run is doing.
type Progress struct {
	Level     int
	Phase     string  // refine, assemble, solve, estimate or error
	Estimator string  // its id, while one runs by itself
	Done      float64 // the share of the phase that is done, where that is known; else 0
}

// Checkpoint is where an earlier start of the same run ended.
type Checkpoint struct {
	State   io.Reader     // what Level.Save wrote
	Elapsed time.Duration // counts towards Stop.MaxTime
}

// Outcome tells how a run ended.
type Outcome struct {
	Status Status
	Reason string // in plain words
	Last   Figures

	ShortOfMemory bool // more Memory would have let the run go on
}

// Status is the kind of an Outcome.
type Status string

// The ways in which a run can end with valid results.
const (
	Converged Status = "converged" // a tolerance was met
	Finished  Status = "finished"  // none was asked for, and another rule was met
	Limit     Status = "limit"     // memory ran short, or another rule was met before the tolerance
)
