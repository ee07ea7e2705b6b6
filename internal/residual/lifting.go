package residual

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// Lifting bounds, cell by cell, the energy norm of a function w that is u_D less its interpolant on the Dirichlet boundary.
//
// w is a sum. A polynomial leads to the interpolant of one degree more, where that is sharper. Then there is one
// function for each edge and each face, which vanishes on all facets that do not contain it. On simplices those are
// cones; on boxes they fall off linearly, over the depth of the smallest cell at their edge.
type Lifting struct {
	norms lanes.Table // the columns sampled and norm; empty if w = 0

	*coefficient.Cells
	s             *fem.Solution
	degree, finer int
	negligible    float64 // in a slope
	values        []float64
	gaps          space.Function // the polynomial where vertices of hexahedra hang, while it is measured
	edges         []boundaryEdge
	edgeAt        map[[2]int32]int // by ascending ends; of a box's edge that is half another, by the ends of that one
}

type boundaryEdge struct {
	cell    int
	corners [2]int           // in the order of their vertices
	data    *formula.Formula // nil if the interpolant is exact
	gaps    [6]float64       // between the two interpolants, at the nodes of the finer one
	half    bool
	parent  int // the entry that holds the largest Slope of a whole edge and its halves
	enclose.Mismatch
}

// exceeds reports whether a condition has Dirichlet data that polynomials of a degree may not hold, on a straight or a curved cell.
func exceeds(c *problem.Condition, curved bool, degree int) bool {
	return c.Kind == problem.Dirichlet && uint(c.Value.Formula().Degree()<<bit(curved)) > uint(degree)
}

var liftings element.Memo[int, *fem.Derived[*Lifting]]

// LiftingOf returns that for the interpolant of a degree.
func LiftingOf(s *fem.Solution, degree int) *Lifting {
	return liftings.Of(degree, func() *fem.Derived[*Lifting] {
		return fem.Derive(func(s *fem.Solution) *Lifting { return lift(s, degree) })
	}).Of(s)
}

// Of returns the bound for cell c.
func (e *Lifting) Of(c int) float64 { return e.norms.Or(c, norm, 0) }

// Exists reports whether w can be other than 0.
func (e *Lifting) Exists() bool { return !e.norms.Empty() }

// Total is the sum of the squared bounds over the owned cells.
func (e *Lifting) Total() float64 {
	if !e.Exists() {
		return 0
	}
	return lanes.Sum(e.s, func(c *lanes.Chunk) float64 {
		bounds := e.norms.Rows(c.Lo)[norm:]
		return c.Total(c.Dot(bounds[:1], bounds))
	})
}

type liftingWork struct {
	*enclose.Worker
	interpolant  enclose.Interpolant
	coarse, fine []float64
}

func lift(s *fem.Solution, degree int) *Lifting {
	e := &Lifting{s: s, degree: degree, finer: degree + 1}
	if !HasLifting(s.Problem, s.Mesh, degree) {
		return e
	}
	// On a triangle of first order the cone is measured to many digits. Boxes have no polynomial of degree 3.
	measured := s.Mesh.Dim() == 2 && s.Degree <= 1 && (degree == 1 || s.Element == fem.CR)
	if measured || !s.Mesh.Shape.Simplex() && degree == 2 {
		e.finer = degree
	}
	e.Cells, e.values, e.norms = coefficient.Of(s), s.DirichletValues(), lanes.Keep(s, s.Owned, deviationColumns)
	e.listEdges()
	var continuous *space.Reader
	if e.finer > degree && s.Mesh.Hanging != nil {
		e.gaps = e.continuousGaps()
		defer e.gaps.Return()
		continuous = e.gaps.Read()
	}
	// A slope counts about 40/H times in 3D. In 2D edges are few.
	e.negligible = [2]float64{1e-9, 1e-3}[e.Cell.Dim-2] * Of(s).errorScale() / math.Sqrt(s.Team.Max(s.Owned, fem.CellGrain, func(_, lo, hi int) (largest float64) {
		for c := lo; c < hi; c++ {
			largest = max(largest, 1 / *e.Diameter2.At(c, 0))
		}
		return largest
	}))
	works, labels := liftingWorks(s), s.DirichletLabels()
	s.Team.For(len(e.edges), 32, func(worker, lo, hi int) {
		for k := lo; k < hi; k++ {
			e.measureEdge(works.Of(worker), &e.edges[k])
		}
	})
	for k := range e.edges {
		if edge := &e.edges[k]; edge.half {
			e.edges[edge.parent].Slope = max(e.edges[edge.parent].Slope, 2*edge.Slope)
		}
	}
	norms := e.Norms()
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		var gaps []Row
		for l := range c.N {
			if touches(s.Mesh, labels, c.Lo+l) < 2 {
				continue
			}
			if gaps == nil {
				gaps = c.Zeros(element.Lagrange(e.Shape, e.finer).N())
			}
			e.bound(works.Of(c.Worker), gaps, c.Lo+l)
		}
		if continuous != nil {
			gaps = nonzero(c, continuous.Rows(c))
		}
		if gaps != nil && e.finer > e.degree {
			rows := e.norms.Rows(c.Lo)
			for l, energy := range norms.Energy(c, element.Lagrange(e.Shape, e.finer), gaps)[:c.N] {
				rows[norm][l] += math.Sqrt(energy)
				if energy <= math.MaxFloat64 {
					rows[sampled][l] += math.Sqrt(energy)
				}
			}
		}
	})
	return e
}

func liftingWorks(s *fem.Solution) par.Local[liftingWork] {
	works, workers := fem.Scratch[liftingWork](s), enclose.Workers(s)
	for k := range works {
		works.Of(k).Worker = workers.Of(k)
	}
	return works
}

// touches counts the vertices of a cell whose values may depend on the Dirichlet data.
func touches(m *mesh.Mesh, labels []mesh.Label, c int) (count int) {
	for _, v := range m.Cell(c) {
		count += bit(labels[v] != mesh.Inner || m.Hanging != nil && m.Hanging[v])
	}
	return count
}

func ascending(a, b int32) [2]int32 { return [2]int32{min(a, b), max(a, b)} }

// whole returns the ends of the edge of which that from a to b is a half with a hanging end, or else its own.
func (e *Lifting) whole(a, b int32) [2]int32 {
	m := e.s.Mesh
	if m.Hanging == nil {
		return ascending(a, b)
	}
	for _, ends := range [2][2]int32{{a, b}, {b, a}} {
		if parents := m.ParentsOf(ends[0]); m.Hanging[ends[0]] && slices.Contains(parents, ends[1]) {
			return ascending(parents[0], parents[len(parents)-1])
		}
	}
	return ascending(a, b)
}

func (e *Lifting) listEdges() {
	s, m := e.s, e.s.Mesh
	e.edgeAt = map[[2]int32]int{}
	find := func(ends [2]int32, data *formula.Formula) int {
		k, found := e.edgeAt[ends]
		if !found {
			k = len(e.edges)
			e.edgeAt[ends] = k
			e.edges = append(e.edges, boundaryEdge{cell: -1, data: data})
		}
		if data == nil { // The conditions agree where they meet, so the simplest speaks for all.
			e.edges[k].data = nil
		}
		return k
	}
	for _, side := range s.Boundary().Dirichlet {
		c, corners := side.Cell(), m.Shape.FacetCorners(side.Index())
		for _, pair := range m.Shape.EdgeCorners() {
			if !slices.Contains(corners, pair[0]) || !slices.Contains(corners, pair[1]) {
				continue
			}
			a, b, data := m.Cell(c)[pair[0]], m.Cell(c)[pair[1]], e.dataOn(c, side.Index())
			k := find(ascending(a, b), data)
			if a > b {
				pair = [2]int{pair[1], pair[0]}
			}
			e.edges[k].cell, e.edges[k].corners = c, pair
			if whole := e.whole(a, b); whole != ascending(a, b) {
				parent := find(whole, data)
				e.edges[k].half, e.edges[k].parent = true, parent
			}
		}
	}
}

// dataOn returns the Dirichlet data of a facet, or nil if it has none or their interpolant is exact.
func (e *Lifting) dataOn(c, facet int) *formula.Formula {
	if condition := e.s.Condition(c, facet); exceeds(condition, e.s.Mesh.Curve(c) != nil, e.degree) {
		return condition.Value.Formula()
	}
	return nil
}

// interpolate sets the worker's interpolant to the finer one on a part of cell c, and returns any gaps of its own at its Lattice.
func (e *Lifting) interpolate(w *liftingWork, part *enclose.Part, c int, corners []int, data *formula.Formula) []float64 {
	if e.finer == 1 {
		w.fine = w.fine[:0]
		for _, point := range part.Cell.Lattice(1) {
			at := slices.IndexFunc([]int{0, 1, 2, 3}, func(i int) bool { return part.Cell.Corner(i) == point })
			w.fine = append(w.fine, e.values[e.s.Mesh.Cell(c)[corners[at]]])
		}
		w.interpolant.Set(part.Cell, 1, w.fine)
		return nil
	}
	if e.gaps.Exists() {
		e.interpolateContinuously(w, part, c, corners)
		return nil
	}
	w.coarse = append(w.coarse[:0], w.At(part, data, part.Cell.Lattice(e.degree))...)
	w.fine = append(w.fine[:0], w.At(part, data, part.Cell.Lattice(e.finer))...)
	n, first := len(w.coarse), w.coarse[0]
	for k := range w.coarse {
		w.coarse[k] -= first
	}
	w.coarse = append(w.coarse, w.fine...)
	gaps := w.coarse[n:]
	part.Cell.BetweenLattices(e.degree, e.finer).Apply(gaps, w.coarse[:n])
	for k := range gaps {
		gaps[k] = w.fine[k] - first - gaps[k]
	}
	w.interpolant.Set(part.Cell, e.finer, w.fine)
	return gaps
}

func (e *Lifting) measureEdge(w *liftingWork, edge *boundaryEdge) {
	if edge.data == nil || edge.cell < 0 { // A whole edge that lies on no Dirichlet facet has its slope from its halves.
		return
	}
	part, accuracy := enclose.PartOf(e.s.Mesh, edge.cell, edge.corners[:]), 0.03
	if e.Cell.Dim == 2 && e.finer == e.degree {
		accuracy = 1e-7
	}
	copy(edge.gaps[:], e.interpolate(w, &part, edge.cell, edge.corners[:], edge.data))
	edge.Mismatch = w.Mismatch(&part, edge.data, &w.interpolant, accuracy, e.negligible, 1000)
}

// edgeOf returns the Dirichlet edge between two vertices, or nil.
func (e *Lifting) edgeOf(a, b int32) *boundaryEdge {
	if k, found := e.edgeAt[e.whole(a, b)]; found {
		return &e.edges[k]
	}
	return nil
}
