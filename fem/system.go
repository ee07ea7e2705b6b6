package fem

import (
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// Matrix is a symmetric matrix, kept as the entries off its diagonal and the sums of its whole rows. In that
// form constants have exactly no energy, which a large contrast between materials needs.
type Matrix struct {
	Start, End []int32 // row i has the entries from Start[i] to End[i], in any order
	Cols       []int32
	Values     []float64
	Sums       []float64
}

// Free gives the matrix's memory back.
func (a *Matrix) Free() {
	mem.Free(a.Start, a.End, a.Cols)
	mem.Free(a.Values, a.Sums)
	*a = Matrix{}
}

// Diagonal returns entry (i, i).
func (a *Matrix) Diagonal(i int) float64 {
	d := a.Sums[i]
	for _, value := range a.Values[a.Start[i]:a.End[i]] {
		d -= value
	}
	return d
}

// Transfer is a rectangular matrix that makes each node of a space from nodes of a smaller one.
type Transfer struct {
	Start   []int32 // row i has the entries from Start[i] to Start[i+1]
	Cols    []int32
	Weights []float32
	Columns int
}

// Free gives the transfer's memory back.
func (t *Transfer) Free() {
	mem.Free(t.Start, t.Cols)
	mem.Free(t.Weights)
	*t = Transfer{}
}

// Lineage says how the vertices of a mesh arose: vertex v is the mean of Parents[Stride·v:][:Stride], which may
// repeat a vertex, and is its own first parent if no refinement made it. Without Parents none was.
type Lineage struct {
	Parents []int32
	Stride  int
}

// System is a symmetric positive definite linear system, with a row for each node.
type System struct {
	Matrix
	RHS   []float64
	Fixed []bool // nodes that are no unknowns: after Eliminate they have neither row nor column

	// Embedding, if not nil, makes the nodes from the vertices, and serves multigrid as the first
	// coarsening. Its rows of fixed nodes are empty; vertices that no row names are left out.
	Embedding *Transfer
	Lineage   Lineage
	// Stacks, if not nil, gives nodes that stretched cells tie together the number of one of them, and may give -1 to
	// the others. Multigrid relaxes them at once. VertexStacks is the same for the columns of the Embedding.
	Stacks, VertexStacks []int32

	// Load is RHS before Eliminate.
	Load []float64
}

// Free gives the system's memory back.
func (y *System) Free() {
	y.Matrix.Free()
	mem.Free(y.RHS, y.Load)
	mem.Free(y.Fixed)
	mem.Free(y.Stacks, y.VertexStacks)
	if y.Embedding != nil {
		y.Embedding.Free()
	}
	*y = System{}
}

// Eliminate sets RHS and End, given Load and rows that reach from Start[i] to Start[i+1]: it moves the
// columns of fixed nodes, whose values u holds, to the right-hand side, and drops entries that are zero.
func (y *System) Eliminate(team *par.Team, u []float64) {
	n := len(y.Fixed)
	y.RHS, y.End = mem.Zeros[float64](team, n), mem.Zeros[int32](team, n)
	team.For(n, par.Grain, func(_, lo, hi int) {
		cols, values, fixed := y.Cols, y.Values, y.Fixed
		for i := lo; i < hi; i++ {
			end, rhs := y.Start[i], y.Load[i]
			if y.End[i] = end; fixed[i] {
				continue
			}
			for k, last := end, y.Start[i+1]; k < last; k++ {
				j, value := cols[k], values[k]
				if fixed[j] {
					rhs -= value * u[j]
					y.Sums[i] -= value
					continue
				}
				cols[end], values[end] = j, value
				end += int32(nonzero(value))
			}
			y.End[i], y.RHS[i] = end, rhs
		}
	})
}
