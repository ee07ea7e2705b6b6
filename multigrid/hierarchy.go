package multigrid

import (
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

const (
	// smallSystem unknowns are factorised, whatever their graph.
	smallSystem = 120
	// slowestCoarsening is the largest share of the unknowns that a step by lineage may keep.
	slowestCoarsening = 0.7
)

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
	l := &level{Matrix: a, fixed: fixed, diagonal: mem.Zeros[float64](team, n), damping: mem.Zeros[float64](team, n)}
	l.unknowns = int(team.Sum(n, par.Grain, func(_, lo, hi int) (count float64) {
		for i := lo; i < hi; i++ {
			if l.isFixed(i) {
				continue
			}
			diagonal, others := a.Sums[i], 0.0
			for _, value := range a.Values[a.Start[i]:a.End[i]] {
				diagonal, others = diagonal-value, others+max(value, -value)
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

// removeChildless returns the interpolation from the nodes that are parents or original, and their lineage.
// If that would leave too many, both are empty.
func (l *level) removeChildless(team *par.Team, lineage fem.Lineage) (fem.Transfer, fem.Lineage) {
	n, stride := len(l.End), lineage.Stride
	number := l.markParents(team, lineage)
	defer mem.Free(number)
	kept := team.Scan(number)
	if float64(kept) > slowestCoarsening*float64(l.unknowns) {
		return fem.Transfer{}, fem.Lineage{}
	}
	coarseOf := func(v int32) int32 { // -1 for a node that is fixed or removed
		if v < 0 || number[v+1] == number[v] {
			return -1
		}
		return number[v]
	}
	p := fem.Transfer{Start: mem.Zeros[int32](team, n+1), Columns: kept}
	coarse := fem.Lineage{Parents: mem.Zeros[int32](team, stride*kept), Stride: stride}
	offsets := team.Offsets(n, par.Grain, func(_, lo, hi int) (count int) {
		for v := lo; v < hi; v++ {
			if number[v+1] != number[v] {
				count++
			} else if !l.isFixed(v) {
				for _, parent := range lineage.Parents[stride*v:][:stride] {
					count += int(^uint32(coarseOf(parent)) >> 31)
				}
			}
		}
		return count
	})
	p.Cols, p.Weights = mem.Zeros[int32](team, offsets[len(offsets)-1]), mem.Zeros[float32](team, offsets[len(offsets)-1])
	team.For(n, par.Grain, func(_, lo, hi int) {
		next, share := offsets[lo/par.Grain], 1/float32(stride)
		for v := lo; v < hi; v++ {
			parents := lineage.Parents[stride*v:][:stride]
			if own := number[v]; number[v+1] != own {
				p.Cols[next], p.Weights[next] = own, 1
				next++
				for k, parent := range parents {
					coarse.Parents[stride*int(own)+k] = coarseOf(parent)
				}
			} else if !l.isFixed(v) {
				for _, parent := range parents {
					if col := coarseOf(parent); col >= 0 {
						p.Cols[next], p.Weights[next] = col, share
						next++
					}
				}
			}
			p.Start[v+1] = int32(next)
		}
	})
	if stride > 2 {
		mergeRepeats(team, &p)
	} else {
		l.halves = halvesOf(team, &p)
	}
	return p, coarse
}
