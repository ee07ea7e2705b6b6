package residual

import (
	"slices"

	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/space"
)

// Where vertices of hexahedra hang, the polynomial of a Lifting cannot interpolate the data on each face by itself. It is
// one continuous function of degree 2, and the ramps take what that leaves of the data.

// continuousGaps returns that function: the data less their interpolant of degree 1 at the free nodes on the
// Dirichlet boundary, and 0 at the other free ones. Return must end it.
func (e *Lifting) continuousGaps() space.Function {
	sp := space.Of(e.s, element.Lagrange(e.Shape, 2))
	linear, gaps := sp.Interpolate(space.AtVertices(e.s, e.values)), sp.Vector()
	defer linear.Return()
	data := sp.Function(sp.Vector())
	defer data.Return()
	hanging := e.s.Mesh.Hanging
	for _, i := range sp.Impose(data.Values, e.s.Problem) {
		if int(i) >= len(hanging) || hanging[i] {
			gaps[i] = data.Values[i] - linear.Values[i]
		}
	}
	// A coarse edge may lie on Dirichlet facets of finer cells only.
	sp.Constraints().Inject(gaps)
	sp.Constraints().Spread(gaps)
	return sp.Function(gaps)
}

// interpolateContinuously sets the worker's interpolant to that of degree 1 plus the continuous gaps, on a part of cell c.
func (e *Lifting) interpolateContinuously(w *liftingWork, part *enclose.Part, c int, corners []int) {
	cell := e.s.Mesh.Cell(c)
	first := e.values[cell[corners[0]]]
	w.fine = w.fine[:0]
	for _, steps := range part.Cell.Exponents(2) {
		// The node is the centre of the corners that are at most one step from it along each axis.
		var node [8]uint8
		var rise, count float64
		for j, corner := range corners {
			if steps[0] != 2-2*(j&1) && (len(corners) == 2 || steps[1] != 2-j&2) {
				node[corner] = 1
				rise += e.values[cell[corner]] - first
				count++
			}
		}
		k := slices.IndexFunc(e.gaps.Element.Dofs, func(dof element.Dof) bool { return dof.Node == node })
		w.fine = append(w.fine, first+(rise/count+e.gaps.At(c, k)))
	}
	w.interpolant.Set(part.Cell, 2, w.fine)
}

// nonzero returns the rows, or nil if all are 0 on a chunk's cells.
func nonzero(c *lanes.Chunk, rows []Row) []Row {
	for k := range rows {
		if slices.ContainsFunc(rows[k][:c.N], func(value float64) bool { return value != 0 }) {
			return rows
		}
	}
	return nil
}
