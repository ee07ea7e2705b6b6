package multigrid

import (
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/internal/sparse"
	"github.com/certifem/certifem/kernels"
)

// StackLanczosSteps find the top of the spectrum of a smoother with blocks, whose worst mode may be a local one.
const StackLanczosSteps = 12

// ownStacks returns a copy of some stacks without the fixed nodes, or nil for nil.
func (l *level) ownStacks(stacks []int32) []int32 {
	if stacks == nil {
		return nil
	}
	own := mem.Make[int32](len(l.End))
	for i := range own {
		own[i] = stacks[i]
		if l.isFixed(i) {
			own[i] = sparse.None
		}
	}
	return own
}

// coarseStacks puts each node of the next level into the stack of the node on which it weighs most.
func (l *level) coarseStacks() []int32 {
	if l.stacks == nil {
		return nil
	}
	r := &l.restrict
	coarse, first := mem.Make[int32](len(r.Start)-1), mem.Make[int32](len(l.stacks))
	defer mem.Free(first)
	for i := range coarse {
		stack, weight := int32(sparse.None), float32(0)
		for k := r.Start[i]; k < r.Start[i+1]; k++ {
			if r.Weights[k] > weight {
				stack, weight = l.stacks[r.Cols[k]], r.Weights[k]
			}
		}
		if stack == sparse.None {
			coarse[i] = stack
			continue
		}
		if first[stack] == 0 {
			first[stack] = int32(i + 1)
		}
		coarse[i] = first[stack] - 1
	}
	return coarse
}

// stackSmoother is Jacobi's method with a block for each stack.
type stackSmoother struct {
	team    *par.Team
	blocks  *sparse.Blocks
	damping []float64 // by place
	scale   float64   // keeps the eigenvalues below 2
}

// newStackSmoother returns nil if the level has no stack of several nodes.
func (l *level) newStackSmoother(team *par.Team, n numbering) *stackSmoother {
	if l.stacks == nil {
		return nil
	}
	blocks := sparse.Factorise(team, sparse.Matrix{Start: l.Start, End: l.End, Cols: l.Cols, Values: l.Values, Diagonal: l.diagonal}, l.stacks)
	if blocks == nil {
		return nil
	}
	blocks.Renumber(n.place)
	return &stackSmoother{team: team, blocks: blocks, damping: n.gather(team, l.damping)}
}

// calibrate sets the scale, given the level's matrix and the inverse of its D.
func (s *stackSmoother) calibrate(a *storedOperator[float64], inverse []float64) {
	const fallback = 8
	top := Spectrum{
		Team: s.team, Weights: inverse,
		Apply: func(y, x []float64) { a.Apply(y, x) },
		Smooth: func(y, x []float64) {
			s.team.For(len(y), vectorGrain(len(y)), func(_, lo, hi int) { kernels.For[float64]().Narrow(y[lo:hi], x[lo:hi], inverse[lo:hi], 1) })
			sparse.Solve(s.blocks, y, x, nil)
		},
	}.Top(StackLanczosSteps, fallback)
	s.scale = 2 / top
}

func (s *stackSmoother) free() {
	if s != nil {
		s.blocks.Free()
		mem.Free(s.damping)
	}
}

// correctOnStacks adds to x a step for the residual in t, which it uses up.
func correctOnStacks[T kernels.Float](s *stackSmoother, x, t []T, step float64) {
	sparse.Solve(s.blocks, t, t, s.damping)
	factor := T(step * s.scale)
	s.team.For(len(x), vectorGrain(len(x)), func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			x[i] += factor * t[i]
		}
	})
}

// applyWithStacks is apply on a level that has a stackSmoother.
func (c *cycle[T]) applyWithStacks(level int, grid *storedGrid[T], steps []float64) []T {
	b, x, t := c.vectors[level].b, c.vectors[level].x, c.vectors[level].t
	grid.team.For(len(x), vectorGrain(len(x)), func(_, lo, hi int) {
		clear(x[lo:hi])
		copy(t[lo:hi], b[lo:hi])
	})
	for _, step := range steps {
		correctOnStacks(grid.stacks, x, t, step)
		grid.Relax(t, x, b, 0, 1, 1)
	}
	grid.Restrict(c.vectors[level+1].b, t)
	grid.Prolong(x, c.apply(level+1))
	for k := range steps {
		grid.Relax(t, x, b, 0, 1, 1)
		correctOnStacks(grid.stacks, x, t, steps[len(steps)-1-k])
	}
	return x
}
