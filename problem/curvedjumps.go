package problem

import (
	"math"

	"github.com/certifem/certifem/internal/geometry"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem/formula"
)

// curvedPart returns the map of the edge or facet of cell c that has the given corners, if that part is curved.
func curvedPart(m *mesh.Mesh, c int, corners []int) (part geometry.Map, curved bool) {
	if m.Curve(c) == nil {
		return part, false
	}
	// A straight part of a curved cell keeps this much of the other edges' curvature, through rounding.
	const straight = 1e-13
	part = m.PartMap(c, corners)
	for _, term := range part.Quadratic {
		curved = curved || length(term) > straight*length(part.Edges[0])
	}
	return part, curved
}

// continuousOnCurved covers a curved facet with boxes in each of which the formula is proved continuous.
func continuousOnCurved(prover *formula.Prover, f *formula.Formula, facet *geometry.Map, dim int) *formula.Flaw {
	const (
		mostPieces = 1024
		// The boxes of neighbouring facets must overlap, although each cell rounds its map in its own way.
		ofExtent, ofPlace = 0x1p-26, 0x1p-50
	)
	whole := geometry.Reference(dim - 1)
	low, high := facet.Box(&whole)
	var margin [3]float64
	for a := range margin {
		margin[a] = ofExtent*(high[a]-low[a]) + ofPlace*max(math.Abs(low[a]), math.Abs(high[a]))
		if a < dim && f.HasAngle() { // A facet may lie in a cut, where its own coordinate says nothing of that rounding.
			margin[a] = max(margin[a], ofPlace*length(facet.Edges[0]))
		}
	}
	pending := []geometry.Piece{whole}
	for budget := mostPieces; len(pending) > 0; budget-- {
		piece := pending[0]
		pending = pending[1:]
		low, high = facet.Box(&piece)
		if prover.ContinuousInBox(f, minus(low, margin), step(high, 1, margin), controlPoints(facet, &piece)) {
			continue
		}
		if budget <= 0 {
			return &formula.Flaw{At: facet.At(piece.Points[0])}
		}
		first, second := piece.Halves()
		pending = append(pending, first, second)
	}
	return nil
}

// controlPoints returns those of Bézier, whose convex hull holds the image of a piece.
func controlPoints(facet *geometry.Map, piece *geometry.Piece) (points [][3]float64) {
	for j := range piece.Corners {
		for i := range j + 1 {
			points = append(points, facet.Control(piece, i, j))
		}
	}
	return points
}

// curvedSeams returns the maps of the curved edges of Dirichlet facets in 3D, by their ends in ascending order.
func (b *binder) curvedSeams() map[[2]int32]geometry.Map {
	m := b.mesh
	if m.Dim() == 2 || !m.Curved() {
		return nil
	}
	arcs := map[[2]int32]geometry.Map{}
	for k, side := range b.boundary {
		if b.conditionOf(k).Kind != Dirichlet {
			continue
		}
		cell := m.Cell(side.Cell())
		for _, edge := range m.Shape.EdgeCorners() {
			if edge[0] == side.Index() || edge[1] == side.Index() {
				continue
			}
			if arc, curved := curvedPart(m, side.Cell(), edge[:]); curved {
				v, w := cell[edge[0]], cell[edge[1]]
				arcs[[2]int32{min(v, w), max(v, w)}] = arc
			}
		}
	}
	return arcs
}

// agreeOnArc proves that two formulas agree in the triangle of a curved edge's control points, which holds the edge.
func agreeOnArc(prover *formula.Prover, f, g *formula.Formula, arc *geometry.Map, size float64) *formula.Flaw {
	whole := geometry.Reference(1)
	hull := [3][3]float64{arc.Control(&whole, 0, 0), arc.Control(&whole, 0, 1), arc.Control(&whole, 1, 1)}
	if prover.AgreeInTriangle(f, g, hull, size) {
		return nil
	}
	at := arc.At(geometry.Vector{math.Pi / 8})
	if jump := prover.Agree(f, g, [][3]float64{at}, size); jump != nil {
		return jump
	}
	return &formula.Flaw{At: at}
}
