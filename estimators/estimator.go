// Package estimators holds the a posteriori error estimators, a file for each. A program can add its own:
// any [Estimator] may be given to the adaptive loop.
package estimators

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// Estimator describes one estimator and computes it.
type Estimator struct {
	ID         string
	Labels     []string // its names in the literature
	Summary    string   // one line
	Elements   []fem.Element
	Only2D     bool
	Guaranteed bool // it yields a bound, at least for some problems
	Reach      Reach
	// HighestDegree is that of the Lagrange elements that it serves in the place of P1; 0 means 1.
	HighestDegree int
	// General says that it serves Robin conditions, curved cells and axisymmetry. Without it they are refused.
	General bool
	// NeedsPatches says that a mesh of boxes must be one uniform refinement of another. Level 0 then has no η.
	NeedsPatches bool

	// Bytes is the most memory that it needs for each cell of a whole mesh, in 2D and in 3D, with what it
	// derives from the solution but without the mesh, the solution and the indicators, where the data are constant.
	// 0 stands for a generous guess.
	Bytes          [2]int
	bytesByElement *[3][2]int // in place of Bytes

	// Check, if not nil, says why the estimator does not apply to a problem on its first mesh.
	Check func(p *problem.Problem, m *mesh.Mesh) error
	// NoBound, if not nil, says before any solve why it will give no bound, or returns "".
	NoBound func(p *problem.Problem, m *mesh.Mesh) string

	// PrefersWholeMesh, if not nil, reports whether it is so much sharper on a stored level than tile by tile that
	// the level should be stored while memory allows.
	PrefersWholeMesh func(p *problem.Problem, m *mesh.Mesh) bool

	// Indicators writes η_K² to eta2, which holds a zero for each of the s.Owned cells. It may return further
	// sums over those cells for Combine. Unless Reach is WholeMesh, s may be a tile.
	Indicators func(ctx context.Context, eta2 []float64, s *fem.Solution) (Sums, error)
	// Combine, if not nil, makes the result of a level. Without it η² is the sum of the indicators.
	Combine func(t *Totals) Result
}

// Reach says on which cells a cell's indicator depends.
type Reach uint8

// The reaches. The zero Reach is the safe one.
const (
	WholeMesh      Reach = iota // so the level must be stored
	AcrossVertices              // those that share a vertex with it
	AcrossFacets                // those that share a facet with it
	OwnCell
)

// Sums are numbers that add up over tiles.
type Sums [12]float64

// Totals is what Indicators gave for a level.
type Totals struct {
	Eta2    float64 // the sum of the indicators
	Sums    Sums
	Problem *problem.Problem
	HasGoal bool

	// On a level without a stored mesh, cell i of Tiles is tile i, and Parts[i] is what it added to Sums.
	// Both are nil on a stored level.
	Tiles *mesh.Mesh
	Parts []Sums
}

// Result is an estimator's answer for a level. NaN stands for what it does not give.
type Result struct {
	Eta          float64 // the bare quantity of the literature
	Bound, Lower float64 // guaranteed bounds of the energy error
	NoBound      string  // why a guaranteed estimator has no Bound here
	Rounding     float64 // the share of Bound that allows for rounding, which no refinement lowers; 0 if not known

	Goal, GoalError float64 // j(u_h), and the estimate of j(u) − j(u_h); Eta then is no estimate of the energy error
}

// Bare returns the result that has only η.
func Bare(eta float64) Result {
	nan := math.NaN()
	return Result{Eta: eta, Bound: nan, Lower: nan, Goal: nan, GoalError: nan}
}

// Result combines the totals of a level.
func (e *Estimator) Result(t *Totals) Result {
	if e.Combine == nil {
		return Bare(math.Sqrt(t.Eta2))
	}
	return e.Combine(t)
}

// CellBytes is Bytes for the element and the problem.
//
// Deprecated: It only exposes internals. Use adapt.Plan.Predict.
func (e *Estimator) CellBytes(element fem.Element, p *problem.Problem) int {
	const guess = 2000
	bytes := e.Bytes
	if e.bytesByElement != nil {
		bytes = e.bytesByElement[element]
	}
	return cmp.Or(bytes[p.Dim-2], guess)
}

// Applies returns nil, or the reason why the estimator cannot serve the element, problem and mesh.
func (e *Estimator) Applies(element fem.Element, p *problem.Problem, m *mesh.Mesh) error {
	if !slices.Contains(e.Elements, element) {
		names := make([]string, len(e.Elements))
		for i, fits := range e.Elements {
			names[i] = fits.String()
		}
		return fmt.Errorf("%s is defined for the element %s, not for %v", e.ID, strings.Join(names, " or "), element)
	}
	if e.Only2D && m.Dim() != 2 {
		return fmt.Errorf("%s is defined only in 2D", e.ID)
	}
	if special := specialFeature(p, m); special != "" && !e.General {
		return fmt.Errorf("%s is not defined for %s; %s is", e.ID, special, CertifiedID)
	}
	if e.Check != nil {
		if err := e.Check(p, m); err != nil {
			return fmt.Errorf("%s does not apply: %w", e.ID, err)
		}
	}
	return nil
}

// specialFeature names one that needs a General estimator, or returns "".
func specialFeature(p *problem.Problem, m *mesh.Mesh) string {
	switch {
	case p.HasRobin():
		return "Robin conditions"
	case m.Axisymmetric():
		return "axisymmetric problems"
	case m.Curved():
		return "curved cells"
	}
	return ""
}

// Serves returns nil, or the reason why the estimator cannot serve a degree.
func (e *Estimator) Serves(degree int) error {
	if highest := max(1, e.HighestDegree); degree > highest {
		return fmt.Errorf("%s is defined for degree %d only, not for %d; %s and residual serve every degree", e.ID, highest, degree, CertifiedID)
	}
	return nil
}

// Estimate runs the estimator on a solution on a whole mesh, and returns its indicators too.
func (e *Estimator) Estimate(ctx context.Context, s *fem.Solution) (Result, []float64, error) {
	if err := e.Serves(s.Degree); err != nil {
		return Result{}, nil, err
	}
	eta2 := fem.Borrow[float64](s, s.Owned)
	sums, err := e.Indicators(ctx, eta2, s)
	if err != nil {
		return Result{}, nil, fmt.Errorf("%s: %w", e.ID, err)
	}
	return e.Result(&Totals{Eta2: s.Team.Total(eta2), Sums: sums, Problem: s.Problem, HasGoal: s.Goal != nil}), eta2, nil
}

// p1Only is the Elements of most estimators.
var p1Only = []fem.Element{fem.P1}

// q1Only is that of the estimators on boxes.
var q1Only = []fem.Element{fem.Q1}
