package problem

import (
	"math"
	"slices"

	"github.com/certifem/certifem/internal/geometry"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem/formula"
)

// A curved facet that ends on the cut of theta may pass it by rounding, and there the data would jump by a whole turn. If
// the facets of some data keep out of a wedge below the cut, those data are the same with the cut inside that wedge.

// wedge is its angle.
const wedge = math.Pi / 64

// proveContinuityOffTheCut is proveContinuity. On a curved mesh it first tries with the cut of theta turned away.
func (b *binder) proveContinuityOffTheCut() error {
	if !b.mesh.Curved() {
		return b.proveContinuity()
	}
	conditions, notices := b.problem.Conditions, b.notices
	b.problem.Conditions = b.withTurnedCuts()
	err := b.proveContinuity()
	if err != nil || b.problem.jump == nil || slices.Equal(b.problem.Conditions, conditions) {
		return err
	}
	b.problem.Conditions, b.problem.jump, b.notices = conditions, nil, notices
	return b.proveContinuity()
}

// withTurnedCuts returns the conditions, with the cut turned in all Dirichlet data that this leaves as they are.
func (b *binder) withTurnedCuts() []Condition {
	turned := map[*Field]*Field{}
	for _, c := range b.problem.Conditions {
		if c.Kind != Dirichlet || turned[c.Value] != nil {
			continue
		}
		if f := c.Value.formula.WithTurnedCut(wedge / 2); f != c.Value.formula {
			turned[c.Value] = b.problem.newField(f, c.Value.origin)
			b.sizes[turned[c.Value]] = b.sizes[c.Value]
		}
	}
	for k, side := range b.boundary {
		c := b.conditionOf(k)
		if c.Kind != Dirichlet || turned[c.Value] == nil {
			continue
		}
		facet := b.mesh.PartMap(side.Cell(), b.mesh.Shape.FacetCorners(side.Index()))
		whole := geometry.Reference(b.mesh.Dim() - 1)
		if isLowerLip(b.mesh, side) || !staysTheSame(turned[c.Value].formula, &facet, whole, mostHalvings) {
			delete(turned, c.Value)
		}
	}
	conditions := slices.Clone(b.problem.Conditions)
	for k, c := range conditions {
		if c.Kind == Dirichlet && turned[c.Value] != nil {
			conditions[k].Value = turned[c.Value]
		}
	}
	return conditions
}

const (
	mostHalvings = 6
	// onCut is the distance from an axis, beside a facet's largest coordinate, that only the rounding of a curve keeps from being 0.
	onCut = 0x1p-46
)

// isLowerLip reports whether a facet has a vertex in the wedge, and no vertex of its cell lies above the cut. However
// near to the cut that vertex is, the domain reaches it from below, so theta is rightly a whole turn there.
func isLowerLip(m *mesh.Mesh, side mesh.Side) bool {
	cell := m.Cell(side.Cell())
	inWedge := func(corner int) bool {
		p := m.Point(cell[corner])
		return p[1] < 0 && p[0]*math.Sin(wedge)+p[1]*math.Cos(wedge) > 0
	}
	var highest, size float64
	for _, v := range cell {
		p := m.Point(v)
		highest, size = max(highest, p[1]), max(size, math.Abs(p[0]), math.Abs(p[1]))
	}
	return highest <= onCut*size && slices.ContainsFunc(m.Shape.FacetCorners(side.Index()), inWedge)
}

// staysTheSame reports whether a piece of a facet keeps out of the wedge, up to rounding. Where theta may then be just
// below 0, the turned formula must still have a value.
func staysTheSame(turned *formula.Formula, facet *geometry.Map, piece geometry.Piece, halvings int) bool {
	low, high := facet.Box(&piece)
	tolerance := onCut * max(-low[0], -low[1], high[0], high[1])
	aboveLowerSide := func(p [3]float64) bool { return p[0]*math.Sin(wedge)+p[1]*math.Cos(wedge) > tolerance }
	if low[1] > tolerance || high[0] <= tolerance || !slices.ContainsFunc(controlPoints(facet, &piece), aboveLowerSide) {
		return true
	}
	around := formula.Majoriser{Low: low, High: high}
	around.Low[1] -= tolerance
	if low[1] >= -tolerance && around.Of(turned).Defined {
		return true
	}
	first, second := piece.Halves()
	return halvings > 0 && staysTheSame(turned, facet, first, halvings-1) && staysTheSame(turned, facet, second, halvings-1)
}
