package multigrid

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// smallSystem unknowns are factorised, whatever their graph.
const smallSystem = 120

// level is a matrix of the hierarchy before it is packed for the kernels.
type level struct {
	fem.Matrix
	fixed    []bool // nil if no node is
	unknowns int
	diagonal []float64
	damping  []float64 // the D of Grid
	stacks   []int32   // as those of a fem.System

	prolong, restrict fem.Transfer // from and to the next level
	// halves, if not nil, is prolong as the mean of two columns for each node, which may be noColumn.
	halves []int32
}

func newLevel(team *par.Team, a fem.Matrix, fixed []bool) *level {
	n := len(a.End)
	l := &level{Matrix: a, fixed: fixed, diagonal: mem.Unset[float64](team, n), damping: mem.Unset[float64](team, n)}
	l.unknowns = int(team.Sum(n, par.Grain, func(_, lo, hi int) (count float64) {
		for i := lo; i < hi; i++ {
			if l.isFixed(i) {
				l.diagonal[i], l.damping[i] = 0, 0
				continue
			}
			diagonal, others := a.Sums[i], 0.0
			for _, value := range a.Values[a.Start[i]:a.End[i]] {
				diagonal, others = diagonal-value, others+math.Abs(value)
			}
			l.diagonal[i], l.damping[i] = diagonal, Damping(diagonal, others)
			count++
		}
		return count
	}))
	return l
}

func (l *level) isFixed(i int) bool { return l.fixed != nil && l.fixed[i] }

// Hierarchy is the levels of a stored system.
//
// Deprecated: It only exposes internals. Use [NewSolver], or adapt.Run for matrix-free levels.
type Hierarchy struct {
	team   *par.Team
	levels []*level
	bottom *direct
	// stretched says that levels have stacks, whose solves would magnify the rounding of float32.
	stretched bool

	// Condition estimates, from below, the inverse of the least eigenvalue of D⁻¹A.
	Condition float64
}

// NewHierarchy coarsens the system. It takes over the matrix and the embedding, and leaves the rest.
//
// Deprecated: It only exposes internals. Use [NewSolver], or adapt.Run for matrix-free levels.
func NewHierarchy(team *par.Team, y *fem.System) *Hierarchy {
	h := &Hierarchy{team: team, stretched: y.Stacks != nil}
	l, lineage := newLevel(team, y.Matrix, y.Fixed), y.Lineage
	embedding, ownLineage := y.Embedding, false
	y.Matrix, y.Embedding = fem.Matrix{}, nil
	l.stacks = l.ownStacks(y.Stacks)
	// mass is D·1 of the first level, carried down: what a smooth function weighs in the norm of D.
	mass, total := l.damping, team.Total(l.damping)
	for {
		h.levels = append(h.levels, l)
		h.Condition = max(h.Condition, l.heaviest(team, mass))
		previous, embeds := lineage, embedding != nil
		switch {
		case l.unknowns <= smallSystem:
		case embedding != nil:
			l.prolong, embedding = *embedding, nil
		case lineage.Parents != nil:
			l.prolong, lineage = l.removeChildless(team, lineage)
			if ownLineage {
				mem.Free(previous.Parents)
			}
			ownLineage = true
		}
		if l.prolong.Start == nil {
			if h.bottom = factorise(l, mass, h.levels[0].unknowns); h.bottom != nil {
				break
			}
			l.prolong = l.aggregate(team)
		}
		l.restrict = transpose(team, &l.prolong)
		coarse := multiply(team, &l.restrict, mass)
		if len(h.levels) > 1 {
			mem.Free(mass)
		}
		next := newLevel(team, galerkin(team, l), emptyRows(team, &l.restrict))
		if embeds {
			next.stacks = next.ownStacks(y.VertexStacks)
		} else {
			next.stacks = l.coarseStacks()
		}
		mass, l = coarse, next
	}
	if total > 0 {
		h.Condition = max(h.Condition, h.bottom.energyOf(mass)/total)
	}
	if len(h.levels) > 1 {
		mem.Free(mass)
	}
	if ownLineage {
		mem.Free(lineage.Parents)
	}
	if embedding != nil {
		embedding.Free()
	}
	return h
}

// heaviest is the largest Rayleigh quotient of D against A among the level's basis functions, roughly.
func (l *level) heaviest(team *par.Team, mass []float64) float64 {
	return team.Max(len(mass), par.Grain, func(_, lo, hi int) (largest float64) {
		for i := lo; i < hi; i++ {
			if mass[i] > largest*l.diagonal[i] && !l.isFixed(i) {
				largest = mass[i] / l.diagonal[i]
			}
		}
		return largest
	})
}

// SinglePrecisionSuffices reports whether a cycle in float32 serves a system of the given Condition. Rounding
// a smooth correction adds an error whose squared energy, beside the correction's, is about 1e-15 times that.
//
// Deprecated: It only exposes internals. Use [NewSolver], or adapt.Run for matrix-free levels.
func SinglePrecisionSuffices(condition float64) bool { return condition < 1e9 }
