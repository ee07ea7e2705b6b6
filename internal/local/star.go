package local

import (
	"context"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/dense"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/patch"
	"github.com/certifem/certifem/mesh"
)

// StarProblem is a positive semidefinite problem on the star of each vertex, assembled from its cells.
//
// A cell is seen with the star's centre as corner 0 and its other corners in the order of their vertices, so two
// cells agree on the order within what they share. Its unknowns are first its private ones, then those of facets
// 1 to d, and in 3D last those of the edges to corners 1 to 3. Unknowns in Dirichlet facets are zero.
type StarProblem struct {
	Private, PerFacet, PerEdge int
	// Floats says that constants have no energy, unless the star has a Dirichlet facet.
	Floats bool
	// Anchored, if not nil, marks the vertices whose stars do not float all the same.
	Anchored []bool
	// Pose sets w.System, which has been Reset, for a batch of such cells. It may subtract from the Deficit
	// energy that no unknown changes.
	Pose func(w *Work, corners []Corner)
}

// Corner is a cell of a star.
type Corner struct {
	Cell  int
	Order [4]int // corner i as the star sees it is corner Order[i] of the mesh's cell; likewise for facets
}

// At is the index of corner or facet i in an array with d+1 entries for each cell.
func (c *Corner) At(dim, i int) int { return c.Cell*(dim+1) + c.Order[i] }

// Answer is the solution x on one cell of a star, whose condensed system is Sx = b.
type Answer struct {
	*Corner
	Energy float64   // with that of the private unknowns
	Forces []float64 // Sx − b, for the unknowns that are not private
}

// groupCells cells of stars are posed together, so that few lanes stay empty.
const groupCells = 384

type starWork struct {
	Work
	StarProblem
	shared   int // unknowns of a cell that are not private
	batch    fem.Batch
	gathered mesh.Mesh
	corners  []Corner
	systems  []float64 // for each corner, its condensed and bordered system
	answers  []Answer
	forces   []float64

	numbering numbering
	places    []int32 // of the shared unknowns of each corner
	solver    patch.Solver
	own       []float64
}

// Solve solves on the stars of the owned cells' vertices, in parallel, and passes the answers on in groups.
func (p StarProblem) Solve(ctx context.Context, s *fem.Solution, use func([]Answer)) {
	stars, works, dim := s.Stars(), fem.Scratch[starWork](s), s.Mesh.Dim()
	patch.EachGroup(ctx, s, stars, groupCells, func(worker, lo, hi int) {
		w := works.Of(worker)
		w.StarProblem, w.shared = p, dim*p.PerFacet+3*(dim-2)*p.PerEdge
		w.Solution, w.Mesh, w.Worker = s, &w.gathered, worker
		w.gather(stars, lo, hi)
		w.condense()
		w.solver.Reset()
		w.places = w.places[:0]
		first := 0
		for v := lo; v < hi; v++ {
			w.pose(first, first+len(stars.Of(v)), p.Floats && (p.Anchored == nil || !p.Anchored[v]))
			first += len(stars.Of(v))
		}
		w.solver.Solve()
		first = 0
		for v := lo; v < hi; v++ {
			w.answer(first, first+len(stars.Of(v)), w.solver.Solution(v-lo))
			first += len(stars.Of(v))
		}
		use(w.answers)
	})
}

// Energies solves, and adds to eta2 each cell's energies in the stars of its corners.
func (p StarProblem) Energies(ctx context.Context, eta2 []float64, s *fem.Solution) error {
	dim := s.Mesh.Dim()
	byCorner := fem.Borrow[float64](s, len(s.Mesh.Cells))
	defer fem.Return(s, byCorner)
	p.Solve(ctx, s, func(answers []Answer) {
		for k := range answers {
			byCorner[answers[k].At(dim, 0)] = answers[k].Energy
		}
	})
	s.Team.For(len(eta2), fem.CellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			for _, energy := range byCorner[c*(dim+1):][:dim+1] {
				eta2[c] += energy
			}
		}
	})
	return context.Cause(ctx)
}

// gather makes a mesh of the cells of the stars from lo to hi.
func (w *starWork) gather(stars mesh.Stars, lo, hi int) {
	m, g := w.Solution.Mesh, &w.gathered
	g.Shape, g.Coords = m.Shape, m.Coords
	g.Cells, g.Labels, g.Region, w.corners = g.Cells[:0], g.Labels[:0], g.Region[:0], w.corners[:0]
	for v := lo; v < hi; v++ {
		for _, side := range stars.Of(v) {
			cell, corner := m.Cell(side.Cell()), Corner{side.Cell(), [4]int{0, 1, 2, 3}}
			order := corner.Order[:len(cell)]
			order[0], order[side.Index()] = side.Index(), 0
			for i := 2; i < len(order); i++ {
				for j := i; j > 1 && cell[order[j]] < cell[order[j-1]]; j-- {
					order[j], order[j-1] = order[j-1], order[j]
				}
			}
			for _, i := range order {
				g.Cells, g.Labels = append(g.Cells, cell[i]), append(g.Labels, m.Labels[corner.Cell*len(cell)+i])
			}
			g.Region, w.corners = append(g.Region, m.Region[corner.Cell]), append(w.corners, corner)
		}
	}
}

func (w *starWork) condense() {
	n, size := w.Private+w.shared, dense.At(w.shared+1, 0)
	w.systems, w.forces = mem.Resize(w.systems, len(w.corners)*size), mem.Resize(w.forces, len(w.corners)*w.shared)
	w.answers = mem.Resize(w.answers, len(w.corners))
	w.batch.Each(w.Solution.Problem, w.Mesh, 0, len(w.corners), func(b *fem.Batch) {
		w.Batch = b
		w.System.Reset(n)
		w.Pose(&w.Work, w.corners[b.Lo:][:b.N])
		w.System.Condense(w.Private)
		dst := w.systems[b.Lo*size:]
		for i := w.Private; i <= n; i++ {
			for j := w.Private; j <= i; j++ {
				for l, value := range w.System.Rows[dense.At(i, j)][:b.N] {
					dst[l*size] = value
				}
				dst = dst[1:]
			}
		}
	})
}

// pose adds to the solver the system of the star whose cells are those from lo to hi.
func (w *starWork) pose(lo, hi int, floats bool) {
	n, size, count := w.shared, dense.At(w.shared+1, 0), 0
	if lo < hi {
		w.places, count = w.numbering.number(w.places, w, lo, hi, floats)
	}
	y := w.solver.Add(count, func(o patch.Outline) {
		for c := lo; c < hi; c++ {
			o.Couple(w.places[c*n:][:n])
		}
	})
	values, base := y.Values, y.Base
	for c := lo; c < hi; c++ {
		system, place := w.systems[c*size:][:size], w.places[c*n:][:n]
		for i, row := range place {
			if row < 0 {
				continue
			}
			for j, entry := range system[dense.At(i, 0):][:i+1] {
				if column := place[j]; column >= 0 {
					values[base[max(row, column)]+min(row, column)] += entry
				}
			}
			y.Load[row] += system[dense.At(n, i)]
		}
	}
}

// answer sets the answers of the cells from lo to hi, from the solution on their star.
func (w *starWork) answer(lo, hi int, x []float64) {
	n, size := w.shared, dense.At(w.shared+1, 0)
	w.own = mem.Resize(w.own, n)
	for c := lo; c < hi; c++ {
		for i, row := range w.places[c*n:][:n] {
			w.own[i] = x[row+1]
		}
		forces := w.forces[c*n:][:n]
		w.answers[c] = Answer{&w.corners[c], respond(forces, w.systems[c*size:][:size], w.own), forces}
	}
}

// respond returns the energy of x in a bordered system, and sets its forces.
func respond(forces, system, x []float64) (energy float64) {
	for i, value := range x {
		row, earlier, sum := system[:i+1], forces[:i], 0.0
		for j := range earlier {
			earlier[j] += row[j] * value
			sum += row[j] * x[j]
		}
		forces[i], system = sum+row[i]*value, system[i+1:]
	}
	for i, value := range x {
		energy += value * forces[i]
		forces[i] -= system[i]
	}
	return max(0, energy-system[len(x)])
}
