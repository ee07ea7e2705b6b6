package residual

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// This file bounds the energy of the functions of a Lifting on one cell.

// cellNorm adds up their norms: all, and those that are finite.
type cellNorm struct {
	metric          problem.Symmetric // an upper bound of B
	reaction, robin float64
	sampled, bound  float64
}

func (n *cellNorm) length(v fem.Vector) float64 { return math.Sqrt(max(0, n.metric.Dot(v, v))) }

// add adds a function whose gradient has the given norm, and whose values have at most the given root mean square over
// the cell. With onFacets set that holds on the cell's other facets too; else the function vanishes there.
func (n *cellNorm) add(gradient, values float64, onFacets bool) {
	weight := n.reaction
	if onFacets {
		weight += n.robin
	}
	if weight > 0 {
		gradient = math.Sqrt(gradient*gradient + weight*values*values)
	}
	n.bound += gradient
	if gradient <= math.MaxFloat64 {
		n.sampled += gradient
	}
}

// hatSlope is the gradient of a barycentric coordinate.
func hatSlope(dim, corner int) (slope fem.Vector) {
	for a := range dim {
		slope[a] = float64(bit(corner == a+1) - bit(corner == 0))
	}
	return slope
}

// bound sets the norms of cell c but for the polynomial, whose nodal values it sets in the cell's lane of gaps.
func (e *Lifting) bound(w *liftingWork, gaps []Row, c int) {
	n := cellNorm{reaction: e.LargestReaction(c)}
	for k, axes := range fem.MetricAxes(e.Cell.Dim) {
		n.metric[enclose.EntryOf(axes[0], axes[1])] = *e.Conductance.At(c, k) * e.Largest(c)
	}
	for at, end := e.FacetsOf(c); at < end; at++ {
		n.robin += e.Facets[at].Largest
	}
	var edges [12]*boundaryEdge
	cell := e.s.Mesh.Cell(c)
	for k, pair := range e.Shape.EdgeCorners() {
		edges[k] = e.edgeOf(cell[pair[0]], cell[pair[1]])
		if edges[k] == nil || edges[k].data == nil && edges[k].Slope == 0 {
			continue
		}
		if cell[pair[0]] > cell[pair[1]] {
			pair = [2]int{pair[1], pair[0]}
		}
		if e.Cell.Box {
			e.addRamp(&n, edges[k], pair[0]^pair[1])
		} else {
			e.addCone(&n, edges[k], pair)
		}
		e.setGaps(gaps, c, pair[:], edges[k].gaps[:])
	}
	for i := 0; e.Cell.Dim == 3 && i < e.Shape.Facets(); i++ {
		if data := e.dataOn(c, i); data != nil {
			e.addFace(&n, w, gaps, c, i, data, &edges)
		}
	}
	*e.norms.At(c, sampled), *e.norms.At(c, norm) = n.sampled, n.bound
}

// setGaps sets those at the nodes inside the edge or face with the given corners, from those at its Lattice.
func (e *Lifting) setGaps(gaps []Row, c int, corners []int, values []float64) {
	if e.finer == e.degree || e.gaps.Exists() {
		return
	}
	if e.Cell.Box {
		e.setCentreGap(gaps, c, corners, values)
		return
	}
	exponents := element.Cell{Dim: len(corners) - 1}.Exponents(e.finer)
	for k, dof := range element.Lagrange(e.Shape, e.finer).Dofs {
		var exponent [3]int
		total, inside := 0, true
		for j, corner := range corners {
			total += int(dof.Node[corner])
			inside = inside && dof.Node[corner] > 0
			if j > 0 {
				exponent[j-1] = int(dof.Node[corner])
			}
		}
		if inside && total == e.finer {
			gaps[k][c%lanes.Count] = values[slices.Index(exponents, exponent)]
		}
	}
}

// setCentreGap is setGaps for a box, whose edges and faces have one node each.
func (e *Lifting) setCentreGap(gaps []Row, c int, corners []int, values []float64) {
	var centre [8]uint8
	for _, corner := range corners {
		centre[corner] = 1
	}
	part := element.Cell{Dim: len(corners) / 2, Box: len(corners) > 2}
	k := slices.IndexFunc(element.Lagrange(e.Shape, 2).Dofs, func(dof element.Dof) bool { return dof.Node == centre })
	gaps[k][c%lanes.Count] = values[slices.Index(part.Exponents(2), [3]int{1, part.Dim - 1})]
}

func (e *Lifting) addCone(n *cellNorm, edge *boundaryEdge, ends [2]int) {
	p, q := hatSlope(e.Cell.Dim, ends[0]), hatSlope(e.Cell.Dim, ends[1])
	seen := math.Sqrt(max(0, n.metric.Dot(p, p)*edge.Cone[0]+2*n.metric.Dot(p, q)*edge.Cone[1]+n.metric.Dot(q, q)*edge.Cone[2]))
	n.add(seen+edge.Slack*(n.length(p)+n.length(q)), edge.Slope/math.Pi, e.Cell.Dim == 3)
	if math.IsInf(edge.Slack, 1) {
		n.sampled += seen
	}
}

// addRamp adds the function of a box's edge along the axis with the given bit. In 3D it may be 0 at one end only.
func (e *Lifting) addRamp(n *cellNorm, edge *boundaryEdge, along int) {
	dim := e.Cell.Dim
	values, gradient := float64(dim-1)/math.Pi, 0.0
	for a := range dim {
		share := values
		if 1<<a == along {
			share = 1 / math.Sqrt(3)
		}
		gradient += share * math.Sqrt(n.metric[a]/float64(2*dim-3))
	}
	n.add(gradient*edge.Slope, values*edge.Slope, dim == 3)
}

// On a face, the slope of an edge's function is at most this multiple of the edge's own.
const triangleSpill, squareSpill = 1.85, 1.07

func (e *Lifting) addFace(n *cellNorm, w *liftingWork, gaps []Row, c, i int, data *formula.Formula, edges *[12]*boundaryEdge) {
	corners, spill := e.Shape.FacetCorners(i), triangleSpill
	part := e.Part(c, enclose.PartOf(e.s.Mesh, c, corners))
	if e.Cell.Box {
		spill = squareSpill
	}
	e.setGaps(gaps, c, corners, e.interpolate(w, &part, c, corners, data))
	slope := w.Mismatch(&part, data, &w.interpolant, 0.3, e.negligible, 200).Slope
	for k, pair := range e.Shape.EdgeCorners() {
		if slices.Contains(corners, pair[0]) && slices.Contains(corners, pair[1]) {
			slope += spill * edges[k].Slope
		}
	}
	gradient := 0.0
	for k := range 3 {
		switch {
		case !e.Cell.Box:
			gradient += (1 + 1/math.Pi) * n.length(hatSlope(3, corners[k]))
		case k == i/2:
			gradient += math.Sqrt(n.metric[k]) / math.Pi
		default:
			gradient += math.Sqrt(n.metric[k] / 3)
		}
	}
	n.add(gradient*slope, slope/math.Pi, false)
}
