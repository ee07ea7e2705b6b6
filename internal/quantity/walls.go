package quantity

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// An approach is one side from which the domain reaches a point of its boundary, given by the boundary facets that hold
// the point. u has a limit for each: two on a slit, or where parts only touch.
type approach []mesh.Side

// approachesTo returns those of a point, which has none inside the domain.
func approachesTo(s *fem.Solution, x fem.Vector) (approaches []approach) {
	boundary := slices.Concat(s.Boundary().Dirichlet, s.Boundary().Neumann)
	// Each facet has its own measure of rounding, so one bank of a slit might hold x and the other not. Both hold its foot.
	for _, side := range boundary {
		part := enclose.FacetPart(s.Mesh, side)
		if reference, holds := part.Holds(x); holds {
			x = part.Map.At(reference)
			break
		}
	}
	holds := func(side mesh.Side) bool {
		part := enclose.FacetPart(s.Mesh, side)
		_, holds := part.Holds(x)
		return holds
	}
	across, seen := s.Neighbours(), map[int]bool{}
	for _, start := range boundary {
		if seen[start.Cell()] || !holds(start) {
			continue
		}
		seen[start.Cell()] = true
		var walls approach
		for cells := []int{start.Cell()}; len(cells) > 0; cells = cells[1:] {
			for i := range s.Mesh.Shape.Facets() {
				side, other := mesh.SideOf(cells[0], i), across.Across(cells[0], i).Cell()
				switch {
				case !holds(side):
				case other == cells[0]:
					walls = append(walls, side)
				case !seen[other]:
					cells, seen[other] = append(cells, other), true
				}
			}
		}
		approaches = append(approaches, walls)
	}
	return approaches
}

// dirichletValue encloses all limits of u at a point, if each of its approaches has a Dirichlet facet.
func dirichletValue(s *fem.Solution, approaches []approach, x fem.Vector) (value sum, is bool) {
	for _, walls := range approaches {
		at := slices.IndexFunc(walls, func(side mesh.Side) bool {
			return s.Condition(side.Cell(), side.Index()).Kind == problem.Dirichlet && !coefficient.OnAxis(s.Mesh, side)
		})
		if at < 0 {
			return sum{}, false
		}
		facet := enclose.FacetPart(s.Mesh, walls[at])
		limit := encloseOn(&facet, s.Condition(walls[at].Cell(), walls[at].Index()).Value, x)
		if !is {
			value.value, is = limit.value, true
		}
		value.radius = max(value.radius, math.Abs(limit.value-value.value)+limit.radius)
	}
	return value, is
}

// encloseOn encloses the limit of a field along a facet, at a point that lies on that up to rounding. Where the terms of its
// formula cancel, their rounding exceeds any share of the value.
func encloseOn(facet *enclose.Part, f *problem.Field, x fem.Vector) sum {
	low, high := facet.Bounds()
	for a := range x {
		x[a] = min(high[a], max(low[a], x[a]))
	}
	within := func(reach float64) formula.Majorant {
		var box formula.Majoriser
		for a := range x {
			play := reach + placeRounding*math.Abs(x[a])
			box.Low[a], box.High[a] = max(low[a], x[a]-play), min(high[a], x[a]+play)
		}
		return box.Of(f.Formula())
	}
	// At a switch or at the pole of an angle, the value at x need not be the limit. So this box takes in a piece of the facet.
	bounds := within(0x1p-44 * math.Sqrt(fem.Dot(&low, &low)+fem.Dot(&high, &high)))
	if bounds.Smooth && !f.Formula().Forks() {
		// The facet's box does not bring x onto a slanted or curved facet.
		reference, _ := facet.Holds(x)
		gap := fem.Difference(x, facet.Map.At(reference))
		bounds = within(math.Sqrt(fem.Dot(&gap, &gap)))
	}
	values := []float64{0}
	f.Eval(values, &formula.Points{X: [3][]float64{x[:1], x[1:2], x[2:]}})
	value := values[0]
	return sum{value: value, radius: max(0, bounds.Hi-value, value-bounds.Lo) + sumRounding*math.Abs(value)}
}

// placeRounding is the share of a coordinate by which it is rounded itself.
const placeRounding = 0x1p-51
