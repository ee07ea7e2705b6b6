package flux

import (
	"math"
	"slices"

	"github.com/certifem/certifem/estimators/internal/enclose"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// Extension bounds, cell by cell, the energy norm of a function w that is u_D less an interpolant of it on the
// Dirichlet boundary. The interpolant is that of the vertex values, or on simplices the quadratic one.
//
// w is a sum of one function for each edge and each face, which vanishes on all facets that do not contain it. On
// simplices those are cones; on boxes they fall off linearly, over the depth of the smallest cell at their edge.
type Extension struct {
	norms lanes.Table // the columns seen and wiggle; empty if w = 0

	*Coefficients
	s           *fem.Solution
	negligible  float64 // in a slope
	values      []float64
	ofQuadratic bool
	edges       []boundaryEdge
	edgeAt      map[[2]int32]int // by ascending ends; of a box's edge that is half another, by the ends of that one
}

type boundaryEdge struct {
	ends   [2]int32
	data   *formula.Formula // nil if the data are linear
	bump   float64          // of the quadratic interpolant
	half   bool
	parent int // the entry that holds the largest Slope of a whole edge and its halves
	enclose.Mismatch
}

func curved(c problem.Condition) bool {
	return c.Kind == problem.Dirichlet && uint(c.Value.Formula().Degree()) > 1
}

// HasCurvedDirichlet reports whether any Dirichlet data are not linear.
func HasCurvedDirichlet(p *problem.Problem) bool { return slices.ContainsFunc(p.Conditions, curved) }

var linearExtension, quadraticExtension = fem.Derive(func(s *fem.Solution) *Extension { return extend(s, false) }),
	fem.Derive(func(s *fem.Solution) *Extension { return extend(s, true) })

// ExtensionOf returns that for the linear or the quadratic interpolant.
func ExtensionOf(s *fem.Solution, quadratic bool) *Extension {
	if quadratic {
		return quadraticExtension.Of(s)
	}
	return linearExtension.Of(s)
}

// Of returns the bound for cell c.
func (e *Extension) Of(c int) float64 { return e.norms.Or(c, wiggle, 0) }

// Total is the sum of the squared bounds over the owned cells.
func (e *Extension) Total() float64 {
	if e.norms.Empty() {
		return 0
	}
	return lanes.Sum(e.s, func(c *lanes.Chunk) (sum float64) {
		for _, norm := range e.norms.Rows(c.Lo)[wiggle][:c.N] {
			sum += norm * norm
		}
		return sum
	})
}

func extend(s *fem.Solution, quadratic bool) *Extension {
	e := &Extension{s: s, ofQuadratic: quadratic}
	if !HasCurvedDirichlet(s.Problem) {
		return e
	}
	e.Coefficients, e.values, e.norms = CoefficientsOf(s), s.VertexValues(), lanes.Keep(s, s.Owned, deviationColumns)
	e.listEdges()
	// A slope counts about 40/ĥ times in 3D. In 2D, where edges are few, the term is measured to many digits.
	e.negligible = [2]float64{1e-9, 1e-3}[e.dim-2] * errorScale.Of(s) / math.Sqrt(s.Team.Max(s.Owned, fem.CellGrain, func(_, lo, hi int) (largest float64) {
		for c := lo; c < hi; c++ {
			largest = max(largest, 1 / *e.size2.At(c, 0))
		}
		return largest
	}))
	workers, labels := fem.Scratch[enclose.Worker](s), s.DirichletLabels()
	s.Team.For(len(e.edges), 32, func(worker, lo, hi int) {
		for k := lo; k < hi; k++ {
			e.measureEdge(workers.Of(worker), &e.edges[k])
		}
	})
	for k := range e.edges {
		if edge := &e.edges[k]; edge.half {
			e.edges[edge.parent].Slope = max(e.edges[edge.parent].Slope, 2*edge.Slope)
		}
	}
	s.Team.For(s.Owned, 512, func(worker, lo, hi int) {
		for c := lo; c < hi; c++ {
			touches := 0.0
			for _, v := range s.Mesh.Cell(c) {
				touches += truth(labels[v] != mesh.Inner || s.Mesh.Hanging != nil && s.Mesh.Hanging[v])
			}
			if touches >= 2 {
				*e.norms.At(c, seen), *e.norms.At(c, wiggle) = e.bound(workers.Of(worker), c)
			}
		}
	})
	return e
}

func ascending(a, b int32) [2]int32 { return [2]int32{min(a, b), max(a, b)} }

// whole returns the ends of the edge of which that from a to b is a half with a hanging end, or else its own.
func (e *Extension) whole(a, b int32) [2]int32 {
	for m, k := e.s.Mesh, 0; m.Hanging != nil && k < 2; k, a, b = k+1, b, a {
		if parents := m.ParentsOf(a); m.Hanging[a] && slices.Contains(parents, b) {
			return ascending(parents[0], parents[len(parents)-1])
		}
	}
	return ascending(a, b)
}

func (e *Extension) listEdges() {
	s, m := e.s, e.s.Mesh
	e.edgeAt = map[[2]int32]int{}
	find := func(ends [2]int32, data *formula.Formula) int {
		k, found := e.edgeAt[ends]
		if !found {
			k, e.edgeAt[ends], e.edges = len(e.edges), len(e.edges), append(e.edges, boundaryEdge{ends: ends, data: data})
		}
		if data == nil { // the conditions agree where they meet, so the simplest speaks for all
			e.edges[k].data = nil
		}
		return k
	}
	for _, side := range s.Boundary().Dirichlet {
		cell, corners, condition := m.Cell(side.Cell()), m.Shape.FacetCorners(side.Index()), s.Condition(side.Cell(), side.Index())
		data := condition.Value.Formula()
		if !curved(*condition) {
			data = nil
		}
		for _, pair := range m.Shape.EdgeCorners() {
			if !slices.Contains(corners, pair[0]) || !slices.Contains(corners, pair[1]) {
				continue
			}
			a, b := cell[pair[0]], cell[pair[1]]
			if k, whole := find(ascending(a, b), data), e.whole(a, b); whole != ascending(a, b) {
				parent := find(whole, data)
				e.edges[k].half, e.edges[k].parent = true, parent
			}
		}
	}
}

// splitsQuadratic reports whether the edges' functions are only what the quadratic interpolant leaves. The bound for
// faces is crude, so on tetrahedra that part is always taken out and measured exactly.
func (e *Extension) splitsQuadratic() bool { return e.ofQuadratic || e.shape == mesh.Tetrahedron }

func (e *Extension) measureEdge(w *enclose.Worker, edge *boundaryEdge) {
	if edge.data == nil {
		return
	}
	m := e.s.Mesh
	part := enclose.Part{Dim: 1, Origin: m.Point(edge.ends[0])}
	part.Edges[0] = fem.Difference(m.Point(edge.ends[1]), part.Origin)
	less := enclose.Interpolant{Values: [8]float64{e.values[edge.ends[0]], e.values[edge.ends[1]]}}
	if e.splitsQuadratic() {
		edge.bump = w.Middle(&part, edge.data) - (less.Values[0]+less.Values[1])/2
		less.Bumps[0] = edge.bump
	}
	edge.Mismatch = w.Mismatch(&part, edge.data, &less, [2]float64{1e-7, 0.03}[e.dim-2], e.negligible, 1000)
}

// edgeOf returns the Dirichlet edge between two vertices, or nil.
func (e *Extension) edgeOf(a, b int32) *boundaryEdge {
	if k, found := e.edgeAt[e.whole(a, b)]; found {
		return &e.edges[k]
	}
	return nil
}

// Bump is by how much u_D at the middle of a Dirichlet edge exceeds the mean at its ends, if the extension is quadratic.
func (e *Extension) Bump(a, b int32) float64 {
	if edge := e.edgeOf(a, b); edge != nil {
		return edge.bump
	}
	return 0
}

// norm adds up the norms of the functions on one cell: all, and those that are finite.
type norm struct {
	metric      problem.Symmetric // an upper bound of S
	reaction    float64
	seen, bound float64
}

func (n *norm) length(v fem.Vector) float64 { return math.Sqrt(max(0, n.metric.Dot(v, v))) }

// add adds a function whose gradient has the given norm, and whose values have the given root mean square.
func (n *norm) add(gradient, values float64) {
	if n.reaction > 0 {
		gradient = math.Sqrt(gradient*gradient + n.reaction*values*values)
	}
	if n.bound += gradient; gradient <= math.MaxFloat64 {
		n.seen += gradient
	}
}

func (e *Extension) bound(w *enclose.Worker, c int) (seen, bound float64) {
	var n norm
	for k, axes := range fem.MetricAxes(e.dim) {
		n.metric[enclose.EntryOf(axes[0], axes[1])] = *e.Metric.At(c, k) / e.stretch.Or(c, 1, 1)
	}
	n.metric, n.reaction = n.metric.Inverse(e.dim), e.reaction.Or(c, 1, 0)
	var edges [12]*boundaryEdge
	cell := e.s.Mesh.Cell(c)
	for k, pair := range e.shape.EdgeCorners() {
		if edges[k] = e.edgeOf(cell[pair[0]], cell[pair[1]]); edges[k] == nil || edges[k].Slope == 0 {
			continue
		}
		if cell[pair[0]] > cell[pair[1]] {
			pair[0], pair[1] = pair[1], pair[0]
		}
		if e.shape.Simplex() {
			e.addCone(&n, edges[k], pair)
		} else {
			e.addRamp(&n, edges[k], pair[0]^pair[1])
		}
	}
	for i := 0; e.dim == 3 && i < e.facets; i++ {
		if condition := e.s.Condition(c, i); curved(*condition) {
			e.addFace(&n, w, c, i, condition.Value.Formula(), &edges)
		}
	}
	if e.splitsQuadratic() && !e.ofQuadratic {
		e.addBumps(&n, &edges)
	}
	return n.seen, n.bound
}

func (e *Extension) addCone(n *norm, edge *boundaryEdge, ends [2]int) {
	p, q := e.hatSlope(ends[0], fem.Vector{}), e.hatSlope(ends[1], fem.Vector{})
	sampled := math.Sqrt(max(0, n.metric.Dot(p, p)*edge.Cone[0]+2*n.metric.Dot(p, q)*edge.Cone[1]+n.metric.Dot(q, q)*edge.Cone[2]))
	if n.add(sampled+edge.Slack*(n.length(p)+n.length(q)), edge.Slope/math.Pi); math.IsInf(edge.Slack, 1) {
		n.seen += sampled
	}
}

// addRamp adds the function of a box's edge along the axis with the given bit. In 3D it may be 0 at one end only.
func (e *Extension) addRamp(n *norm, edge *boundaryEdge, along int) {
	values, gradient := float64(e.dim-1)/math.Pi, 0.0
	for a := range e.dim {
		share := values
		if 1<<a == along {
			share = 1 / math.Sqrt(3)
		}
		gradient += share * math.Sqrt(n.metric[a]/float64(2*e.dim-3))
	}
	n.add(gradient*edge.Slope, values*edge.Slope)
}

func (e *Extension) addFace(n *norm, w *enclose.Worker, c, i int, data *formula.Formula, edges *[12]*boundaryEdge) {
	// On a face, the slope of an edge's function is at most this multiple of the edge's own.
	spill := [2]float64{1.85, 1.07}[e.perFacet-3]
	corners, cell, slope := e.shape.FacetCorners(i), e.s.Mesh.Cell(c), 0.0
	var less enclose.Interpolant
	for j, corner := range corners {
		less.Values[j] = e.values[cell[corner]]
	}
	for k, pair := range e.shape.EdgeCorners() {
		if a, b := slices.Index(corners, pair[0]), slices.Index(corners, pair[1]); min(a, b) >= 0 {
			if slope += spill * edges[k].Slope; e.shape.Simplex() {
				less.Bumps[a+b-1] = edges[k].bump
			}
		}
	}
	part := enclose.PartOf(e.s.Mesh, c, corners)
	slope += w.Mismatch(&part, data, &less, 0.3, e.negligible, 200).Slope
	gradient := 0.0
	for k := range 3 {
		switch {
		case e.shape.Simplex():
			gradient += (1 + 1/math.Pi) * n.length(e.hatSlope(corners[k], fem.Vector{}))
		case k == i/2:
			gradient += math.Sqrt(n.metric[k]) / math.Pi
		default:
			gradient += math.Sqrt(n.metric[k] / 3)
		}
	}
	n.add(gradient*slope, slope/math.Pi)
}

func (e *Extension) addBumps(n *norm, edges *[12]*boundaryEdge) {
	var energy, size float64
	entries := e.quadratic(e.s).bumpEntries
	for k := range 36 {
		if p, q := edges[k/6], edges[k%6]; p != nil && q != nil {
			for entry, weight := range entries[k] {
				energy += p.bump * q.bump * weight * n.metric[entry]
			}
			size = max(size, 1.5*math.Abs(p.bump)) // the bubbles add up to at most that
		}
	}
	n.add(math.Sqrt(max(0, energy)), size)
}
